"""Closed-form references and sample builders that the tests share."""
