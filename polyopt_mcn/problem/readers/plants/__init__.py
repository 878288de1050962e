"""A plant from MATLAB's files and notation, and from other libraries' systems."""
