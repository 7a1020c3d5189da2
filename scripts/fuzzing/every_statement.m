function mpc = demo
%{
A block of comment.
%}
mpc.version = '2';
mpc.baseMVA = 50/5;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 11 1 1 1;
    2, 1, 1e3/3, 50, 0, 0.1, 1, 1, 0, sqrt(121), 1, 1.1, 0.9
    3 2 250 0 0 0 1 1 0 11 1 1.1 0.9; % a generator
    4 1 90 ...
        30 0 0 1 1 0 0.4 1 1.1 0.9;
];
mpc.gen = [1 0 0 Inf -Inf 1 100 1 10 0; 3 0.1 0 1 -1 1 100 1 1 0];
mpc.branch = [
    1 2 0.5 0.25 0 4 0 0 0 0 1 -360 360;
    2 3 0.7 0.3 0.001 0 0 0 0 0 1 -360 360;
    3 4 1 4 0 1 0 0 1.02 30 1 -360 360;
    1 3 2 2 0 0 0 0 0 0 0 -360 360;
];
mpc.bus_name = {'Station'; "Farm"; 'Miller''s'; 'Quay'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;
define_constants;
base_ohm = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, BR_R:BR_X) ./ base_ohm;
mpc.bus(1:end, [PD, QD]) = (mpc.bus(:, [PD, QD])' * 1e-3)';
for k = 1:3, count = numel(k); end
plot(mpc.bus(:, PD));
clear count
