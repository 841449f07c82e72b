function mpc = network
% For DC power flow only: voltages, reactive power and status-0 rows are placeholders.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	10	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	20	1	90	0	0	0	1	1	0	230	1	1.1	0.9;
	35	2	40	0	0	0	1	1	0	230	1	1.1	0.9;
	36	1	-8	0	0	0	1	1	0	230	1	1.1	0.9;
	50	1	25	0	0	0	1	1	0	230	1	1.1	0.9;
	7	1	10	0	0	0	1	1	0	230	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	10	0	0	0	0	1	100	1	200	0;
	35	0	0	0	0	1	100	1	12	0;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	10	20	0	0.1	0	90	0	0	0	0	1	0	0;
	20	10	0	0.2	0	40	0	0	0	0	1	0	0;
	10	7	0	1	0	0	0	0	0	0	0	0	0;
	20	35	0	0.1	0	60	0	0	0	0	1	0	0;
	35	36	0	0.1	0	200	0	0	0	0	1	0	0;
	20	50	0	0.1	0	200	0	0	0	0	1	0	0;
	50	7	0	0.1	0	200	0	0	0	0	1	0	0;
];
