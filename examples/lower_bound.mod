// The three-equation New Keynesian model with a zero lower bound, in percent a quarter.
// The file simulates a slump in demand with OccBin.
var
  gap       $x$   (long_name='Output gap')
  inflation $\pi$ (long_name='Inflation')
  rate      $i$   (long_name='Policy rate')
  notional  $i^*$ (long_name='Rate that the rule asks for')
  demand    $d$   (long_name='Demand')
  cost      $u$   (long_name='Cost pressure');
varexo e_demand e_cost;
parameters beta natural kappa phi_pi phi_gap rho_demand rho_cost;

beta = 0.99;
natural = 0.75;
kappa = 0.08;
phi_pi = 1.5;
phi_gap = 0.25;
rho_demand = 0.7;
rho_cost = 0.5;

model;
  gap = gap(+1) - (rate - natural - inflation(+1)) + demand;
  inflation = beta*inflation(+1) + kappa*gap + cost;
  notional = natural + phi_pi*inflation + phi_gap*gap;
  [name='Policy rate', relax='zlb']
  rate = notional;
  [name='Policy rate', bind='zlb']
  rate = 0;
  demand = rho_demand*demand(-1) + e_demand;
  cost = rho_cost*cost(-1) + e_cost;
end;

occbin_constraints;
  name 'zlb'; bind notional < 0; relax notional >= 0;
end;

steady_state_model;
  gap = 0; inflation = 0; demand = 0; cost = 0; rate = natural; notional = natural;
end;

shocks;
  var e_demand; stderr 0.5;
  var e_cost; stderr 0.1;
end;

shocks(surprise);
  var e_demand; periods 2, 3; values -1.5, -1;
end;

varobs gap inflation;

occbin_setup;
occbin_solver(simul_periods=30);
