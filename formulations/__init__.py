"""The built-in formulations, found through the entry-point group `polyopt_mcn.formulations`."""
