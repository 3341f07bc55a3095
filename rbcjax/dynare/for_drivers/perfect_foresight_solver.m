function varargout = perfect_foresight_solver(varargin)
% PERFECT_FORESIGHT_SOLVER  Solves for the path in the global oo_.endo_simul.
% Each call starts rbcjax, so a loop is far quicker inside the .mod file.
varargout = call_rbcjax('perfect_foresight_solver', varargin, 0);
end
