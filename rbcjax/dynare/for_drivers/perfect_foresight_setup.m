function varargout = perfect_foresight_setup(varargin)
% PERFECT_FORESIGHT_SETUP  Fills oo_.endo_simul and oo_.exo_simul from the global M_, options_ and oo_.
% Each call starts rbcjax, so a loop is far quicker inside the .mod file.
varargout = call_rbcjax('perfect_foresight_setup', varargin, 0);
end
