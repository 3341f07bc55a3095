var y x; varexo e; parameters rho mu; rho = 0.6; mu = 2;
model; x = rho*x(-1) + e; y = mu*exp(x) + 0.1*y(+1) - 0.1*mu; end;
steady_state_model; x = 0; y = mu; end;
shocks; var e; stderr 0.2; end;
varobs y;
matched_moments; y; y*y; y*y(-1); y*y(-2); y*y(-3); end;
estimated_params; rho, 0.6, -0.9, 0.95; mu, 2, 1, 4; stderr e, 0.2, 0.01, 1; end;
method_of_moments(mom_method=GMM, datafile='obs.csv', order=2, pruning, bartlett_kernel_lag=3,
                  mode_compute=4, additional_optimizer_steps=[13 4]);
