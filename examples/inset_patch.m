% Writes inset_patch.xml with openEMS's Octave interface, as any openEMS user would.
% The antenna is the 2.4 GHz patch that S. A. P. Kavinda and R. M. W. M. Dissanayake built and measured
% (github.com/Git-Kavinda/2.4GHZ_Patch_Antenna_Design). Lengths are in mm.
width = 38; len = 29.5; board = [76 59 1.6]; feed = 2.86; gap = 0.74; inset = 9;
permittivity = 4.3; loss_tangent = 0.02;

FDTD = SetBoundaryCond(SetGaussExcite(InitFDTD(), 2.42e9, 1e9), {'MUR' 'MUR' 'MUR' 'MUR' 'MUR' 'MUR'});
CSX = AddMaterial(InitCSX(), 'FR4');
CSX = SetMaterialProperty(CSX, 'FR4', 'Epsilon', permittivity, ...
                          'Kappa', 2 * pi * 2.42e9 * 8.854e-12 * permittivity * loss_tangent);
corner = board(1:2) / 2;
CSX = AddBox(CSX, 'FR4', 0, [-corner -board(3)], [corner 0]);
CSX = AddMetal(CSX, 'copper');
CSX = AddBox(CSX, 'copper', 10, [-corner -board(3)], [corner -board(3)]);
slot = feed / 2 + gap; bottom = -len / 2 + inset;
half = [feed/2 feed/2 slot slot width/2 width/2; -corner(2) bottom bottom -len/2 -len/2 len/2];
CSX = AddPolygon(CSX, 'copper', 10, 2, 0, [half, fliplr(half) .* [-1; 1]]);
CSX = AddLumpedPort(CSX, 5, 1, 50, [-feed/2 -corner(2) -board(3)], [feed/2 -corner(2) 0], [0 0 1], true);

% The patch's outer edges cut their cells by the rule of thirds.
thirds = [-0.5 1];
x = [feed/2, slot, 3.4, 5.3, 8, 11, 14, 16.6, width/2 + thirds, 22.3, 25.6, 29.5, 33.7, corner(1), 44, 51, 58];
mesh.x = [-fliplr(x), 0, x];
y = [len/2 + thirds, 17.8, 20.6, 23.5, 26.5, corner(2), 34, 40, 47];
mesh.y = sort([-y, y, -12.3, -10, -7.7, bottom, -3.5, -0.8, 2, 4.8, 7.5, 10.1, 12.4]);
mesh.z = [-18 -12 -7.5 -4.6 -2.8 -1.6 -0.8 0 1 2.4 4.4 7.4 12 18];
WriteOpenEMS('inset_patch.xml', FDTD, DefineRectGrid(CSX, 1e-3, mesh));
