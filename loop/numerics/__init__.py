"""A Pyomo model compiled once: outputs, exact sensitivities and Ipopt."""
