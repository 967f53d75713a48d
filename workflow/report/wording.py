"""A run's summary in words and tables, the same on the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any

from nearfocus.units import with_prefix

Summary = Mapping[str, Any]

DEFINITIONS = (
    "* marks the study's own method; the others run on the same samples with no limits. Contrast is mean "
    "|E|² in the focus over mean |E|² in the shadow. Ripple is the standard deviation of |E| in the focus "
    "over its mean. Efficiency is mean |E|² in the focus per incident watt [V²/m²/W]. The fit error is the "
    "squared error over all samples, the paper's eps1, and the SRLSM cost is its eps4 [V²/m²]. LSM has no "
    "regularisation, so it can ask for currents that no feed could make."
)


def quantity(value: float | None, unit: str = "") -> str:
    """A number as a reader wants it; "n/a" for one that does not exist."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if unit in ("dB", "deg", "%"):
        return f"{round(value, 1) + 0.0:.1f} {unit}"
    return with_prefix(value, unit) if unit else f"{value:.4g}"


def verdict(summary: Summary) -> tuple[str, str]:
    """A heading and a sentence on whether the prediction has been confirmed."""
    check = summary["verification"]
    if check is None:
        return "Not verified.", "These are the model's predictions; no openEMS run has probed this field."
    raw, aligned = (quantity(check[key], "dB") for key in ("error_db", "aligned_error_db"))
    figures = (
        f"Over {check['probes']:,} direct probes in openEMS, the prediction's error is {raw} with nothing "
        f"fitted (tolerance {check['max_error_db']:g} dB), and {aligned} once a common phase of "
        f"{quantity(check['phase_deg'], 'deg')} is removed (tolerance {check['max_aligned_error_db']:g} dB)."
    )
    return "Verified." if check["passed"] else "Verification failed.", figures


def realised_currents(check: Summary) -> str:
    """How well openEMS made the currents, and which ones the comparison used."""
    worst = check["realised_against_asked"]
    return (
        f"The port currents realised are within {quantity(worst['worst_amplitude_percent'], '%')} and "
        f"{quantity(worst['worst_phase_deg'], 'deg')} of those asked. The comparison uses the "
        f"{check['currents_used']} currents."
    )


def method_rows(summary: Summary) -> list[list[str]]:
    """Every method's metrics, under a row of headings. A star marks the study's own."""
    rows = [
        [
            "method",
            "contrast",
            "ripple",
            "efficiency",
            "peak current",
            "incident power",
            "fit error",
            "SRLSM cost",
        ]
    ]
    for label, metrics in summary["methods"].items():
        own, settled = label == summary["method"]["label"], metrics["converged"]
        rows.append(
            [
                label + ("" if settled else " (not converged)") + (" *" if own else ""),
                quantity(metrics["contrast_db"], "dB"),
                f"{metrics['ripple']:.2f}",
                quantity(metrics["efficiency"]),
                quantity(metrics["peak_current_a"], "A"),
                quantity(metrics["incident_power_w"], "W"),
                quantity(metrics["eps1"]),
                quantity(metrics["eps4"]),
            ]
        )
    return rows


def headline(summary: Summary) -> dict[str, str]:
    """The few figures that sum a design up, without those that it does not have."""
    metrics, power = summary["metrics"], summary["power"]
    figures = {
        "Contrast": (metrics["contrast_db"], "dB"),
        "Ripple": (metrics["ripple"] and 100 * metrics["ripple"], "%"),
        "Incident power": (power["incident_w"], "W"),
        "Radiated power": (power["radiated_w"], "W"),
        "Largest current": (metrics["peak_current_a"], "A"),
    }
    return {name: quantity(*figure) for name, figure in figures.items() if figure[0] is not None}


def device_tables(summary: Summary) -> list[list[list[str]]]:
    """What each named part of the targets gets, under a row of headings."""
    rows = [["peak |E|, area mean", "wanted", "achieved"]]
    for target in summary["targets"]:
        rows += [
            [part["name"], quantity(part["wanted_v_per_m"], "V/m"), quantity(part["field_v_per_m"], "V/m")]
            for part in target["parts"]
        ]
        for kind in ("focus", "shadow"):
            if (level := target[f"{kind}_v_per_m"]) is not None:
                rows.append([f"{target['name']}: {kind}", "", quantity(level, "V/m")])
    return [rows] if rows[1:] else []


def remarks(summary: Summary) -> list[str]:
    """What the focus, the limits and the bound came to."""
    method, level = summary["method"], summary["metrics"]["focus_level"]
    found = [f"The field in the focus is {100 * level:.3g} % of that asked for."]
    for region in summary["keep_out"]:
        found.append(
            f"{region['name']}: total |E| peaks at {quantity(region['peak_v_per_m'], 'V/m')}, and its "
            f"limit of {quantity(region['limit_v_per_m'], 'V/m')} is {'met' if region['met'] else 'NOT met'}."
        )
    if method["lower_bound"] is not None:
        found.append(
            f"The solver reached a cost of {quantity(method['cost'])}; no setting of this feed within "
            f"the same limits can go under {quantity(method['lower_bound'])}."
        )
    return found
