function mpc = network
% The model uses Pd, Pmax, r, x, rateA, the angle limits and the statuses.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	138	1	1.1	0.9;
	2	1	150	0	0	0	1	1	0	138	1	1.1	0.9;
	3	1	80	0	0	0	1	1	0	138	1	1.1	0.9;
	4	1	30	0	0	0	1	1	0	138	1	1.1	0.9;
	5	1	15	0	0	0	1	1	0	138	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	0	0	1	100	1	350	0;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.06	0	190	0	0	0	0	1	-30	30;
	1	3	0.01	0.07	0	150	0	0	0	0	1	-30	30;
	2	3	0.01	0.05	0	100	0	0	0	0	1	-30	30;
	3	4	0.02	0.09	0	60	0	0	0	0	1	-30	30;
	2	5	0.02	0.08	0	40	0	0	0	0	1	-30	30;
];
