<?xml version="1.0" encoding="UTF-8" standalone="yes" ?>
<ContinuousStructure CoordSystem="0">
    <RectilinearGrid DeltaUnit="0.001" CoordSystem="0">
        <XLines Qty="21">653.333333333333,658,662.666666666667,667.333333333333,672,676.666666666667,681.333333333333,686,690.666666666667,695.333333333333,700,704.666666666667,709.333333333333,714,718.666666666667,723.333333333333,728,732.666666666667,737.333333333333,742,746.666666666667</XLines>
        <YLines Qty="22">-346.666666666667,-342,-337.333333333333,-332.666666666667,-328,-323.333333333333,-318.666666666667,-314,-309.333333333333,-304.666666666667,-300,-295.333333333333,-290.666666666667,-286,-281.333333333333,-276.666666666667,-272,-267.333333333333,-262.666666666667,-258,-253.333333333333,-248.666666666667</YLines>
        <ZLines Qty="19">167.333333333333,172,176.666666666667,181.333333333333,186,190.666666666667,195.333333333333,200,204.666666666667,209.333333333333,214,218.666666666667,223.333333333333,228,232.666666666667,237.333333333333,242,246.666666666667,188.333333333333</ZLines>
    </RectilinearGrid>
    <BackgroundMaterial Epsilon="1" Mue="1" Kappa="0" Sigma="0" />
    <ParameterSet />
    <Properties>
        <Metal ID="0" Name="wires">
            <FillColor R="103" G="198" B="105" a="255" />
            <EdgeColor R="103" G="198" B="105" a="255" />
            <Primitives>
                <Curve Priority="10">
                    <Vertex X="6.720000e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                    <Vertex X="7.000000e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                </Curve>
                <Curve Priority="10">
                    <Vertex X="7.046667e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                    <Vertex X="7.280000e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                </Curve>
                <Curve Priority="10">
                    <Vertex X="7.093333e+02" Y="-3.046667e+02" Z="1.906667e+02" />
                    <Vertex X="7.093333e+02" Y="-3.046667e+02" Z="2.140000e+02" />
                </Curve>
                <Box Priority="10">
                    <P1 X="6.860000e+02" Y="-3.280000e+02" Z="2.186667e+02" />
                    <P2 X="6.906667e+02" Y="-3.046667e+02" Z="2.186667e+02" />
                </Box>
                <Box Priority="10">
                    <P1 X="6.860000e+02" Y="-3.000000e+02" Z="2.186667e+02" />
                    <P2 X="6.906667e+02" Y="-2.766667e+02" Z="2.186667e+02" />
                </Box>
            </Primitives>
        </Metal>
        <ConductingSheet ID="1" Name="copper" Conductivity="5.800000e+07" Thickness="3.500000e-05">
            <FillColor R="115" G="81" B="255" a="255" />
            <EdgeColor R="115" G="81" B="255" a="255" />
            <Primitives>
                <Polygon Priority="10" Elevation="1.860000e+02" NormDir="2" QtyVertices="4">
                    <Vertex X1="6.813333e+02" X2="-3.233333e+02" />
                    <Vertex X1="7.233333e+02" X2="-3.233333e+02" />
                    <Vertex X1="7.233333e+02" X2="-2.860000e+02" />
                    <Vertex X1="6.813333e+02" X2="-2.860000e+02" />
                </Polygon>
            </Primitives>
        </ConductingSheet>
        <Material ID="2" Name="RT/duroid" Isotropy="1">
            <FillColor R="74" G="236" B="41" a="123" />
            <EdgeColor R="74" G="236" B="41" a="123" />
            <Primitives>
                <Box Priority="0">
                    <P1 X="6.860000e+02" Y="-3.186667e+02" Z="1.860000e+02" />
                    <P2 X="7.186667e+02" Y="-2.906667e+02" Z="1.906667e+02" />
                </Box>
            </Primitives>
            <Property Epsilon="3.500000e+00,1.000000e+00,1.000000e+00" Mue="1.000000e+00,1.000000e+00,1.000000e+00" Kappa="5.000000e-03,0.000000e+00,0.000000e+00" Sigma="0.000000e+00,0.000000e+00,0.000000e+00" Density="0.000000e+00" />
            <Weight Epsilon="1.000000e+00,1.000000e+00,1.000000e+00" Mue="1.000000e+00,1.000000e+00,1.000000e+00" Kappa="1.000000e+00,1.000000e+00,1.000000e+00" Sigma="1.000000e+00,1.000000e+00,1.000000e+00" Density="1.000000e+00" />
        </Material>
        <Material ID="3" Name="wedge" Isotropy="1">
            <FillColor R="205" G="186" B="171" a="123" />
            <EdgeColor R="205" G="186" B="171" a="123" />
            <Primitives>
                <PolyhedronReader Filename="wedge.stl" FileType="STL" Priority="0" />
            </Primitives>
            <Property Epsilon="6.000000e+00,1.000000e+00,1.000000e+00" Mue="1.000000e+00,1.000000e+00,1.000000e+00" Kappa="0.000000e+00,0.000000e+00,0.000000e+00" Sigma="0.000000e+00,0.000000e+00,0.000000e+00" Density="0.000000e+00" />
            <Weight Epsilon="1.000000e+00,1.000000e+00,1.000000e+00" Mue="1.000000e+00,1.000000e+00,1.000000e+00" Kappa="1.000000e+00,1.000000e+00,1.000000e+00" Sigma="1.000000e+00,1.000000e+00,1.000000e+00" Density="1.000000e+00" />
        </Material>
        <LumpedElement ID="4" Name="port_resist_1" Direction="0" Caps="1" R="5.000000e+01" C="nan" L="nan">
            <FillColor R="242" G="251" B="227" a="255" />
            <EdgeColor R="242" G="251" B="227" a="255" />
            <Primitives>
                <Box Priority="5">
                    <P1 X="7.000000e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                    <P2 X="7.046667e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                </Box>
            </Primitives>
        </LumpedElement>
        <Excitation ID="5" Name="port_excite_1" Number="0" Frequency="0.000000e+00" Delay="0.000000e+00" Type="0" Excite="-1.000000e+00,0.000000e+00,0.000000e+00" PropDir="0.000000e+00,0.000000e+00,0.000000e+00">
            <FillColor R="70" G="124" B="194" a="255" />
            <EdgeColor R="70" G="124" B="194" a="255" />
            <Primitives>
                <Box Priority="5">
                    <P1 X="7.000000e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                    <P2 X="7.046667e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                </Box>
            </Primitives>
            <Weight X="1.000000e+00" Y="1.000000e+00" Z="1.000000e+00" />
        </Excitation>
        <ProbeBox ID="6" Name="port_ut_1" Number="0" Type="0" Weight="-1" NormDir="-1" StartTime="0" StopTime="0">
            <FillColor R="84" G="248" B="27" a="255" />
            <EdgeColor R="84" G="248" B="27" a="255" />
            <Primitives>
                <Box Priority="0">
                    <P1 X="7.000000e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                    <P2 X="7.046667e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                </Box>
            </Primitives>
        </ProbeBox>
        <ProbeBox ID="7" Name="port_it_1" Number="0" Type="1" Weight="1" NormDir="0" StartTime="0" StopTime="0">
            <FillColor R="232" G="231" B="141" a="255" />
            <EdgeColor R="232" G="231" B="141" a="255" />
            <Primitives>
                <Box Priority="0">
                    <P1 X="7.023333e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                    <P2 X="7.023333e+02" Y="-2.860000e+02" Z="2.280000e+02" />
                </Box>
            </Primitives>
        </ProbeBox>
        <LumpedElement ID="8" Name="port_resist_2" Direction="1" Caps="1" R="5.000000e+01" C="nan" L="nan">
            <FillColor R="118" G="90" B="46" a="255" />
            <EdgeColor R="118" G="90" B="46" a="255" />
            <Primitives>
                <Box Priority="5">
                    <P1 X="6.860000e+02" Y="-3.000000e+02" Z="2.186667e+02" />
                    <P2 X="6.906667e+02" Y="-3.046667e+02" Z="2.186667e+02" />
                </Box>
            </Primitives>
        </LumpedElement>
        <ProbeBox ID="9" Name="port_ut_2" Number="0" Type="0" Weight="1" NormDir="-1" StartTime="0" StopTime="0">
            <FillColor R="99" G="51" B="159" a="255" />
            <EdgeColor R="99" G="51" B="159" a="255" />
            <Primitives>
                <Box Priority="0">
                    <P1 X="6.883333e+02" Y="-3.000000e+02" Z="2.186667e+02" />
                    <P2 X="6.883333e+02" Y="-3.046667e+02" Z="2.186667e+02" />
                </Box>
            </Primitives>
        </ProbeBox>
        <ProbeBox ID="10" Name="port_it_2" Number="0" NormDir="1" Type="1" Weight="-1" StartTime="0" StopTime="0">
            <FillColor R="201" G="154" B="102" a="255" />
            <EdgeColor R="201" G="154" B="102" a="255" />
            <Primitives>
                <Box Priority="0">
                    <P1 X="6.860000e+02" Y="-3.023333e+02" Z="2.186667e+02" />
                    <P2 X="6.906667e+02" Y="-3.023333e+02" Z="2.186667e+02" />
                </Box>
            </Primitives>
        </ProbeBox>
        <LumpedElement ID="11" Name="port_resist_3" Direction="2" Caps="1" R="5.000000e+01" C="nan" L="nan">
            <FillColor R="50" G="13" B="183" a="255" />
            <EdgeColor R="50" G="13" B="183" a="255" />
            <Primitives>
                <Box Priority="5">
                    <P1 X="7.093333e+02" Y="-3.046667e+02" Z="1.860000e+02" />
                    <P2 X="7.093333e+02" Y="-3.046667e+02" Z="1.906667e+02" />
                </Box>
            </Primitives>
        </LumpedElement>
        <ProbeBox ID="12" Name="port_ut_3" Number="0" Type="0" Weight="-1" NormDir="-1" StartTime="0" StopTime="0">
            <FillColor R="49" G="88" B="163" a="255" />
            <EdgeColor R="49" G="88" B="163" a="255" />
            <Primitives>
                <Box Priority="0">
                    <P1 X="7.093333e+02" Y="-3.046667e+02" Z="1.860000e+02" />
                    <P2 X="7.093333e+02" Y="-3.046667e+02" Z="1.906667e+02" />
                </Box>
            </Primitives>
        </ProbeBox>
        <ProbeBox ID="13" Name="port_it_3" Number="0" NormDir="2" Type="1" Weight="1" StartTime="0" StopTime="0">
            <FillColor R="90" G="37" B="93" a="255" />
            <EdgeColor R="90" G="37" B="93" a="255" />
            <Primitives>
                <Box Priority="0">
                    <P1 X="7.093333e+02" Y="-3.046667e+02" Z="1.883333e+02" />
                    <P2 X="7.093333e+02" Y="-3.046667e+02" Z="1.883333e+02" />
                </Box>
            </Primitives>
        </ProbeBox>
    </Properties>
</ContinuousStructure>
