"""Textbook models, each with an independent twin, to check the product's answers.

    python -m benchmarks.zoo [--seeds N] [--only design|run] [names]   score the product
    python -m benchmarks.zoo.best [names]                              regenerate best.json
    python -m benchmarks.zoo.verify [names]                            compare twins with models

A test can call `checks.check_design` and `checks.check_campaign` on `catalogue.ZOO[name]`.

To add a model, in any module of `fields/`, old or new:

1. Write the Pyomo experiment as a user would, and end it with `modelling.label`. Names, guesses,
   bounds and integer domains are read from it, and nothing else. Initialise its inputs at a
   harmless design, which `verify` uses. Derive a model in time from `modelling.Dynamic`, so that
   `--continuous` can run it undiscretised.
2. Write the twin's `predict(p, x)` in NumPy, for the continuous problem and with none of the
   model's equation code. `p` and `x` have a row for each parameter and input, in the order of the
   labels, and a column for each case. It returns a row for each output, with NaN where there is no
   solution. `solvers` has integrators and a root finder that work on all columns at once.
3. Add an `Entry` to the module's `ENTRIES`. Restate every inequality, and every bound of a state
   other than a lower one between 0 and 1e-3, in its `slack`. Choose a truth at which the designs
   that are good for the guess can still be run.
4. Run `best` and then `verify` with its name, and commit `best.json`.
"""
