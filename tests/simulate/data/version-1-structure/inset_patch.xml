<?xml version="1.0" encoding="UTF-8" standalone="yes" ?>
<openEMS>
  <FDTD NumberOfTimesteps="1000000000" endCriteria="1e-05" f_max="3420000000">
    <Excitation Type="0" f0="2420000000" fc="1000000000">
    </Excitation>
    <BoundaryCond xmin="MUR" xmax="MUR" ymin="MUR" ymax="MUR" zmin="MUR" zmax="MUR">
    </BoundaryCond>
  </FDTD>
  <ContinuousStructure CoordSystem="0">
    <Properties>
      <Material Name="FR4">
        <Property Epsilon="4.3" Kappa="0.0115779908823569">
        </Property>
        <Primitives>
          <Box Priority="0">
            <P1 X="-38" Y="-29.5" Z="-1.6">
            </P1>
            <P2 X="38" Y="29.5" Z="0">
            </P2>
          </Box>
        </Primitives>
      </Material>
      <Metal Name="copper">
        <Primitives>
          <Box Priority="10">
            <P1 X="-38" Y="-29.5" Z="-1.6">
            </P1>
            <P2 X="38" Y="29.5" Z="-1.6">
            </P2>
          </Box>
          <Polygon Priority="10" Elevation="0" NormDir="2">
            <Vertex X1="1.43" X2="-29.5">
            </Vertex>
            <Vertex X1="1.43" X2="-5.75">
            </Vertex>
            <Vertex X1="2.17" X2="-5.75">
            </Vertex>
            <Vertex X1="2.17" X2="-14.75">
            </Vertex>
            <Vertex X1="19" X2="-14.75">
            </Vertex>
            <Vertex X1="19" X2="14.75">
            </Vertex>
            <Vertex X1="-19" X2="14.75">
            </Vertex>
            <Vertex X1="-19" X2="-14.75">
            </Vertex>
            <Vertex X1="-2.17" X2="-14.75">
            </Vertex>
            <Vertex X1="-2.17" X2="-5.75">
            </Vertex>
            <Vertex X1="-1.43" X2="-5.75">
            </Vertex>
            <Vertex X1="-1.43" X2="-29.5">
            </Vertex>
          </Polygon>
        </Primitives>
      </Metal>
      <LumpedElement Name="port_resist_1" Direction="2" Caps="1" R="50">
        <Primitives>
          <Box Priority="5">
            <P1 X="-1.43" Y="-29.5" Z="-1.6">
            </P1>
            <P2 X="1.43" Y="-29.5" Z="0">
            </P2>
          </Box>
        </Primitives>
      </LumpedElement>
      <Excitation Name="port_excite_1" Type="0" Excite="-0,-0,-1">
        <Primitives>
          <Box Priority="5">
            <P1 X="-1.43" Y="-29.5" Z="-1.6">
            </P1>
            <P2 X="1.43" Y="-29.5" Z="0">
            </P2>
          </Box>
        </Primitives>
      </Excitation>
      <ProbeBox Name="port_ut1" Type="0" Weight="-1">
        <Primitives>
          <Box Priority="5">
            <P1 X="0" Y="-29.5" Z="-1.6">
            </P1>
            <P2 X="0" Y="-29.5" Z="0">
            </P2>
          </Box>
        </Primitives>
      </ProbeBox>
      <ProbeBox Name="port_it1" Type="1" Weight="1" NormDir="2">
        <Primitives>
          <Box Priority="5">
            <P1 X="-1.43" Y="-29.5" Z="-0.8">
            </P1>
            <P2 X="1.43" Y="-29.5" Z="-0.8">
            </P2>
          </Box>
        </Primitives>
      </ProbeBox>
    </Properties>
    <RectilinearGrid DeltaUnit="0.001" CoordSystem="0">
      <XLines>-58,-51,-44,-38,-33.7,-29.5,-25.6,-22.3,-20,-18.5,-16.6,-14,-11,-8,-5.3,-3.4,-2.17,-1.43,0,1.43,2.17,3.4,5.3,8,11,14,16.6,18.5,20,22.3,25.6,29.5,33.7,38,44,51,58</XLines>
      <YLines>-47,-40,-34,-29.5,-26.5,-23.5,-20.6,-17.8,-15.75,-14.25,-12.3,-10,-7.7,-5.75,-3.5,-0.8,2,4.8,7.5,10.1,12.4,14.25,15.75,17.8,20.6,23.5,26.5,29.5,34,40,47</YLines>
      <ZLines>-18,-12,-7.5,-4.6,-2.8,-1.6,-0.8,0,1,2.4,4.4,7.4,12,18</ZLines>
    </RectilinearGrid>
  </ContinuousStructure>
</openEMS>
