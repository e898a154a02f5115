function mpc = network
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 60 1 1.1 0.9;
  2 1 0 0 0 0 1 1 0 10 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 20 -20 1 10 1 20 -20;
];
mpc.branch = [
  1 2 0.02 0.06 0 8 0 0 0 0 1;
];
