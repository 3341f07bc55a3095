// A whole Dynare project: rbcjax run examples/project.mod --out results/
@#include "new_keynesian.mod"

check;
estimation(datafile='us_quarterly.csv', presample=4, mh_replic=0, forecast=8);
stoch_simul(order=1, irf=20) gap inflation rate;
shock_decomposition gap;
