<Metadata>
  <ElementPatterns>
    <Source name="1">
      <Filename>uncoupled_port_1.sph</Filename>
      <ReferenceLocation>0.0,0.0,0.0</ReferenceLocation>
      <PowerInfo>
        <Power Freq="0.299792458GHz">
          <IncidentPower>1</IncidentPower>
          <RadiatedPower>0.2</RadiatedPower>
        </Power>
      </PowerInfo>
    </Source>
  </ElementPatterns>
  <TouchstoneInfo>
    <Filename>array.s1p</Filename>
  </TouchstoneInfo>
  <Nearfocus version="1" radius="0.05" impedance="75.0" coupled="false" />
</Metadata>