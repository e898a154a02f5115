function mpc = network
% A synthetic 20 kV feeder in MATPOWER's format. A pandapower network.json works too.
mpc.version = '2';
mpc.baseMVA = 10;
% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3 0 0 0 0 1 1 0 20 1 1.05 0.95;
  2 1 0 0 0 0 1 1 0 20 1 1.05 0.95;
  3 1 0 0 0 0 1 1 0 20 1 1.05 0.95;
  4 1 0 0 0 0 1 1 0 20 1 1.05 0.95;
  5 1 0 0 0 0 1 1 0 20 1 1.05 0.95;
];
% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 0 0 10 -10 1 10 1 10 -10;
];
% from to r x b rateA rateB rateC ratio angle status
mpc.branch = [
  1 2 0.020 0.015 0 3.0 0 0 0 0 1;
  2 3 0.030 0.020 0 2.0 0 0 0 0 1;
  3 4 0.040 0.020 0 0.4 0 0 0 0 1;
  2 5 0.030 0.020 0 2.0 0 0 0 0 1;
];
