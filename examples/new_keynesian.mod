// The three-equation New Keynesian model, in percent, with persistent demand and cost shocks.
var gap inflation rate demand cost;
varexo e_demand e_cost e_policy;
parameters beta kappa phi_pi smoothing rho_demand rho_cost;

beta = 0.99;
kappa = 0.15;
phi_pi = 1.5;
smoothing = 0.7;
rho_demand = 0.8;
rho_cost = 0.5;

model(linear);
  gap = gap(+1) - (rate - inflation(+1)) + demand;
  inflation = beta*inflation(+1) + kappa*gap + cost;
  rate = smoothing*rate(-1) + (1 - smoothing)*(phi_pi*inflation + 0.125*gap) + e_policy;
  demand = rho_demand*demand(-1) + e_demand;
  cost = rho_cost*cost(-1) + e_cost;
end;

shocks;
  var e_demand; stderr 0.2;
  var e_cost; stderr 0.15;
  var e_policy; stderr 0.2;
end;

// Name, start, lower and upper bound, and the prior's shape, mean and standard deviation.
estimated_params;
  kappa, 0.15, 0.001, 1, gamma_pdf, 0.15, 0.1;
  phi_pi, 1.5, 1.01, 4, normal_pdf, 1.5, 0.25;
  rho_demand, 0.8, 0, 0.99, beta_pdf, 0.7, 0.1;
  stderr e_demand, 0.2, 0.01, 2, inv_gamma_pdf, 0.2, 2;
  stderr e_policy, 0.2, 0.01, 2, inv_gamma_pdf, 0.2, 2;
end;

varobs gap inflation rate;
