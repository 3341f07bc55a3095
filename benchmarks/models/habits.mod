// An RBC model with habits and two shocks, estimated by matching moments: the GMM case.
@#ifndef order
  @#define order = 2
@#endif
var y c i n k marginal a g;
varexo e_a e_g;
parameters beta delta alpha gamma habit rho_a rho_g share;
beta = 0.99; delta = 0.025; alpha = 0.36; gamma = 2; habit = 0.5; rho_a = 0.95; rho_g = 0.9; share = 0.2;

model;
  // The weight on leisure at which a third of the time is worked.
  # ratio = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
  # psi = 2/3*(1 - alpha)*ratio^alpha*((1 - habit)*((ratio^alpha - delta*ratio)/3 - share))^(-gamma);
  exp(marginal) = (exp(c) - habit*exp(c(-1)))^(-gamma);
  psi/(1 - exp(n)) = exp(marginal)*(1 - alpha)*exp(y - n);
  1 = beta*exp(marginal(+1) - marginal)*(alpha*exp(y(+1) - k) + 1 - delta);
  y = a + alpha*k(-1) + (1 - alpha)*n;
  exp(k) = (1 - delta)*exp(k(-1)) + exp(i);
  exp(y) = exp(c) + exp(i) + share*exp(g);
  a = rho_a*a(-1) + e_a;
  g = rho_g*g(-1) + e_g;
end;

steady_state_model;
  a = 0; g = 0; n = log(1/3);
  k = n + log(alpha/(1/beta - 1 + delta))/(1 - alpha);
  y = alpha*k + (1 - alpha)*n;
  i = log(delta) + k;
  c = log(exp(y) - exp(i) - share);
  marginal = -gamma*(c + log(1 - habit));
end;

shocks;
  var e_a; stderr 0.01;
  var e_g; stderr 0.02;
end;

varobs c i n;
matched_moments;
  c; i; n; c*c; c*i; c*n; i*i; i*n; n*n; c*c(-1); i*i(-1); n*n(-1);
end;
estimated_params;
  alpha, 0.36, 0.2, 0.5;
  delta, 0.025, 0.01, 0.05;
  gamma, 2, 0.5, 10;
  habit, 0.5, 0, 0.9;
  rho_a, 0.95, 0, 0.995;
  rho_g, 0.9, 0, 0.995;
  stderr e_a, 0.01, 0.001, 0.1;
  stderr e_g, 0.02, 0.001, 0.1;
end;
method_of_moments(mom_method=GMM, datafile='observed.mat', order=@{order}, pruning,
                  weighting_matrix=['diagonal'], mode_compute=4, analytic_jacobian);
