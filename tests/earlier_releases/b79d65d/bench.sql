BEGIN TRANSACTION;
CREATE TABLE "campaigns" (
   "started" TEXT,
   "name" TEXT,
   "file" TEXT,
   "text" TEXT,
   "settings" TEXT,
   "versions" TEXT,
   "model" TEXT,
   "inputs" TEXT,
   "outputs" TEXT,
   "series" TEXT,
   "units" TEXT,
   "thresholds" TEXT,
   "fixed" TEXT,
   "switches" TEXT
);
INSERT INTO "campaigns" VALUES('2026-12-21T10:29:27.553+00:00','bench','bench.toml','[model]
name = "bod"
label = "free"

[[rivals]]
label = "slow"
parameters = { theta2 = { fixed = 0.2 } }

[device]
name = "manual"
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}, "label": "free"}, "rivals": [{"name": "", "options": {}, "label": "slow", "parameters": {"theta2": {"guess": null, "bounds": null, "fixed": 0.2, "prior": null}}}], "parameters": {}, "inputs": {}, "timing": null, "noise": {"model": "auto", "sigma": {}, "relative": {}, "covariance": null, "across": "runs"}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "max_seconds": 60.0, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": null, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null, "model_probability": 0.95}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0, "sitting_gap_hours": 4.0, "runs_per_sitting": null}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "probe aside": [[4.0062, 22.236, 0.5367999999999999], [19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.1, "theta2": 0.1}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-21T10:29:28.088+00:00','bench','bench.toml','[model]
name = "bod"
label = "free"

[[rivals]]
label = "slow"
parameters = { theta2 = { fixed = 0.2 } }

[device]
name = "manual"
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}, "label": "free"}, "rivals": [{"name": "", "options": {}, "label": "slow", "parameters": {"theta2": {"guess": null, "bounds": null, "fixed": 0.2, "prior": null}}}], "parameters": {}, "inputs": {}, "timing": null, "noise": {"model": "auto", "sigma": {}, "relative": {}, "covariance": null, "across": "runs"}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "max_seconds": 60.0, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": null, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null, "model_probability": 0.95}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0, "sitting_gap_hours": 4.0, "runs_per_sitting": null}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "probe aside": [[4.0062, 22.236, 0.5367999999999999], [19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.1, "theta2": 0.1}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-21T10:29:28.216+00:00','bench','bench.toml','[model]
name = "bod"
label = "free"

[[rivals]]
label = "slow"
parameters = { theta2 = { fixed = 0.2 } }

[device]
name = "manual"
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}, "label": "free"}, "rivals": [{"name": "", "options": {}, "label": "slow", "parameters": {"theta2": {"guess": null, "bounds": null, "fixed": 0.2, "prior": null}}}], "parameters": {}, "inputs": {}, "timing": null, "noise": {"model": "auto", "sigma": {}, "relative": {}, "covariance": null, "across": "runs"}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "max_seconds": 60.0, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": null, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null, "model_probability": 0.95}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0, "sitting_gap_hours": 4.0, "runs_per_sitting": null}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "probe aside": [[4.0062, 22.236, 0.5367999999999999], [19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.1, "theta2": 0.1}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-21T10:29:28.385+00:00','bench','bench.toml','[model]
name = "bod"
label = "free"

[[rivals]]
label = "slow"
parameters = { theta2 = { fixed = 0.2 } }

[device]
name = "manual"
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}, "label": "free"}, "rivals": [{"name": "", "options": {}, "label": "slow", "parameters": {"theta2": {"guess": null, "bounds": null, "fixed": 0.2, "prior": null}}}], "parameters": {}, "inputs": {}, "timing": null, "noise": {"model": "auto", "sigma": {}, "relative": {}, "covariance": null, "across": "runs"}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "max_seconds": 60.0, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": null, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null, "model_probability": 0.95}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0, "sitting_gap_hours": 4.0, "runs_per_sitting": null}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "probe aside": [[4.0062, 22.236, 0.5367999999999999], [19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.1, "theta2": 0.1}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-21T10:29:28.588+00:00','bench','bench.toml','[model]
name = "bod"
label = "free"

[[rivals]]
label = "slow"
parameters = { theta2 = { fixed = 0.2 } }

[device]
name = "manual"
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}, "label": "free"}, "rivals": [{"name": "", "options": {}, "label": "slow", "parameters": {"theta2": {"guess": null, "bounds": null, "fixed": 0.2, "prior": null}}}], "parameters": {}, "inputs": {}, "timing": null, "noise": {"model": "auto", "sigma": {}, "relative": {}, "covariance": null, "across": "runs"}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "max_seconds": 60.0, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": null, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null, "model_probability": 0.95}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0, "sitting_gap_hours": 4.0, "runs_per_sitting": null}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "probe aside": [[4.0062, 22.236, 0.5367999999999999], [19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.1, "theta2": 0.1}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-21T10:29:29.008+00:00','bench','bench.toml','[model]
name = "bod"
label = "free"

[[rivals]]
label = "slow"
parameters = { theta2 = { fixed = 0.2 } }

[device]
name = "manual"
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}, "label": "free"}, "rivals": [{"name": "", "options": {}, "label": "slow", "parameters": {"theta2": {"guess": null, "bounds": null, "fixed": 0.2, "prior": null}}}], "parameters": {}, "inputs": {}, "timing": null, "noise": {"model": "auto", "sigma": {}, "relative": {}, "covariance": null, "across": "runs"}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "max_seconds": 60.0, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": null, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null, "model_probability": 0.95}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0, "sitting_gap_hours": 4.0, "runs_per_sitting": null}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "probe aside": [[4.0062, 22.236, 0.5367999999999999], [19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.1, "theta2": 0.1}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-21T10:29:29.470+00:00','bench','bench.toml','[model]
name = "bod"
label = "free"

[[rivals]]
label = "slow"
parameters = { theta2 = { fixed = 0.2 } }

[device]
name = "manual"
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}, "label": "free"}, "rivals": [{"name": "", "options": {}, "label": "slow", "parameters": {"theta2": {"guess": null, "bounds": null, "fixed": 0.2, "prior": null}}}], "parameters": {}, "inputs": {}, "timing": null, "noise": {"model": "auto", "sigma": {}, "relative": {}, "covariance": null, "across": "runs"}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "max_seconds": 60.0, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": null, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null, "model_probability": 0.95}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0, "sitting_gap_hours": 4.0, "runs_per_sitting": null}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "probe aside": [[4.0062, 22.236, 0.5367999999999999], [19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535, 19.647225915805535]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.1, "theta2": 0.1}','{}','[]');
CREATE TABLE "events" (
   "time" TEXT,
   "kind" TEXT,
   "message" TEXT,
   "data" TEXT
);
INSERT INTO "events" VALUES('2026-12-21T10:29:27.581+00:00','start','Starting bench, logged in bench.db','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:27.590+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.054+00:00','verdict','Run experiment 1, fill in bench-experiment-1.csv, and hand it back with `tell`.','{"status": "waiting", "sheet": "bench-experiment-1.csv"}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.100+00:00','start','Resuming bench, logged in bench.db','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.105+00:00','change','Logged as experiment 1.','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.106+00:00','phase','Fitting 1 experiment','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.176+00:00','result','After 1 experiment: probabilities free 0.500, slow 0.500; slow has theta1 = 22.09 ± 14.5 %','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.177+00:00','verdict','Logged as experiment 1. Use `run` to go on.','{"status": "estimated"}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.228+00:00','start','Resuming bench, logged in bench.db','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.231+00:00','phase','Fitting 1 experiment','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.300+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.344+00:00','result','After 1 experiment: probabilities free 0.500, slow 0.500; slow has theta1 = 22.09 ± 14.5 %','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.354+00:00','verdict','Run experiment 2, fill in bench-experiment-2.csv, and hand it back with `tell`.','{"status": "waiting", "sheet": "bench-experiment-2.csv"}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.396+00:00','start','Resuming bench, logged in bench.db','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.403+00:00','change','Logged as experiment 2.','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.404+00:00','phase','Fitting 2 experiments','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.547+00:00','result','After 2 experiments: probabilities free 0.500, slow 0.500; slow has theta1 = 23.06 ± 51.8 %','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.548+00:00','verdict','Logged as experiment 2. Use `run` to go on.','{"status": "estimated"}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.600+00:00','start','Resuming bench, logged in bench.db','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.604+00:00','phase','Fitting 2 experiments','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.821+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.911+00:00','result','After 2 experiments: probabilities free 0.500, slow 0.500; slow has theta1 = 23.06 ± 51.8 %','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:28.925+00:00','verdict','Run experiment 3, fill in bench-experiment-3.csv, and hand it back with `tell`.','{"status": "waiting", "sheet": "bench-experiment-3.csv"}');
INSERT INTO "events" VALUES('2026-12-21T10:29:29.033+00:00','start','Resuming bench, logged in bench.db','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:29.062+00:00','change','Logged as experiment 3.','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:29.065+00:00','phase','Fitting 3 experiments','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:29.385+00:00','result','After 3 experiments: probabilities free 0.838, slow 0.162; free has theta1 = 19.15 ± 12.7 %, theta2 = 0.5371 ± 33.1 %','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:29.386+00:00','verdict','Logged as experiment 3. Use `run` to go on.','{"status": "estimated"}');
INSERT INTO "events" VALUES('2026-12-21T10:29:29.482+00:00','start','Resuming bench, logged in bench.db','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:29.514+00:00','phase','Fitting 3 experiments','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:29.924+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:30.063+00:00','result','After 3 experiments: probabilities free 0.838, slow 0.162; free has theta1 = 19.15 ± 12.7 %, theta2 = 0.5371 ± 33.1 %','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:30.068+00:00','phase','Experiment 4: starting','{}');
INSERT INTO "events" VALUES('2026-12-21T10:29:30.074+00:00','verdict','Run experiment 4, fill in bench-experiment-4.csv, and hand it back with `tell`.','{"status": "waiting", "sheet": "bench-experiment-4.csv"}');
CREATE TABLE "experiments" (
   "number" INTEGER PRIMARY KEY,
   "origin" TEXT,
   "status" TEXT,
   "design" TEXT,
   "solver" TEXT,
   "source" TEXT,
   "fingerprint" TEXT,
   "started" TEXT,
   "seconds" REAL,
   "duration" REAL,
   "note" TEXT,
   "facts" TEXT,
   "prediction" TEXT,
   "surprise" TEXT,
   "sitting" TEXT
);
INSERT INTO "experiments" VALUES(1,'designed','complete','{"day": 2.246689}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 1, "starts_at_best": 1, "singular": true, "out_of_time": false, "seconds": 0.456, "warnings": [], "settings": "b70fcb08de02"}','result line 2','45bd9263d1f5bba0eb9417d41f688beec9aadf2e983fef97ebca2223fed3ca0c','2026-12-21T10:29:28.052+00:00',0.051397,NULL,'','{"given": {"day": 10.0, "bod": 19.1}}','{"times": [], "values": {"bod": [7.238989423651359]}}',NULL,'monday');
INSERT INTO "experiments" VALUES(2,'designed','complete','{"day": 1.9343305}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 1, "starts_at_best": 1, "singular": false, "out_of_time": false, "seconds": 0.041, "warnings": [], "settings": "b70fcb08de02"}','result line 2','a98fee591d29eb65977457df095809dc005cbabf76b2a9d020cb489c7a13e74a','2026-12-21T10:29:28.353+00:00',0.046693,NULL,'','{"given": {"day": 1.0, "bod": 8.2}}','{"times": [], "values": {"bod": [7.086704341160049]}}','{"rmse": 4.1958553308727415, "ratio": 4.106584699220575, "p_value": 0.014773302680659912}','monday');
INSERT INTO "experiments" VALUES(3,'designed','complete','{"day": 2.2469248}','{"criterion": "discriminate", "engine": "native", "status": "refined by exchanges", "starts": 2, "starts_at_best": 1, "singular": false, "out_of_time": false, "seconds": 0.161, "warnings": [], "settings": "b70fcb08de02"}','result line 2','0da4b7cb82353dcdb02c7487c5588a07fc610817ff5d2e3ecffb1f2c1fd40ad0','2026-12-21T10:29:28.920+00:00',0.12563,NULL,'','{"given": {"day": 2.0, "bod": 12.4}}','{"times": [], "values": {"bod": [8.348682031570943]}}','{"rmse": 4.796274804261267, "ratio": 1.0942399268771634, "p_value": 0.32374040010906485}','monday');
INSERT INTO "experiments" VALUES(4,'designed','waiting','{"day": 1.4845087}','{"criterion": "discriminate", "engine": "native", "status": "refined by exchanges", "starts": 2, "starts_at_best": 1, "singular": false, "out_of_time": false, "seconds": 0.204, "warnings": [], "settings": "b70fcb08de02"}','','','2026-12-21T10:29:30.073+00:00',0.0,NULL,'','{"sheet": "bench-experiment-4.csv"}','{"times": [], "values": {"bod": [10.522703727030992]}}',NULL,'');
CREATE TABLE "fits" (
   "experiment" INTEGER PRIMARY KEY,
   "fitted" TEXT,
   "hidden" TEXT
);
INSERT INTO "fits" VALUES(1,'{"bod": [19.06242]}','{}');
INSERT INTO "fits" VALUES(2,'{"bod": [7.958181]}','{}');
INSERT INTO "fits" VALUES(3,'{"bod": [12.60943]}','{}');
CREATE TABLE "iterations" (
   "number" INTEGER PRIMARY KEY,
   "experiments" TEXT,
   "parameters" TEXT,
   "covariance" TEXT,
   "fim" TEXT,
   "textbook_fim" TEXT,
   "eigenvalues" TEXT,
   "eigenvectors" TEXT,
   "criteria" TEXT,
   "noise" TEXT,
   "weakest" TEXT,
   "adequate" TEXT,
   "warnings" TEXT,
   "forecast" INTEGER,
   "design" TEXT,
   "solver" TEXT,
   "landscape" TEXT,
   "model" TEXT,
   "models" TEXT,
   "telling" TEXT,
   "miss" TEXT,
   "sittings" INTEGER
);
INSERT INTO "iterations" VALUES(1,'[1]','{"theta1": {"value": 22.089486976518614, "std": 1.1565176427496657, "interval": [18.878479228231413, 25.300494724805816]}}','[[1.3375330579912434]]','[[364.81000000000006]]','[[364.81000000000006]]','[364.81000000000006]','[[1.0]]','{"D": 2.5620667344954553, "A": -2.5620667344954553, "E": 2.5620667344954553, "ME": 0.0, "pseudo-A": 2.5620667344954553}','{"model": "auto", "dof": 4.0, "sigma": {"bod": 1.0}, "relative": {}, "level": {"bod": 1.0}, "lag1": {}, "across": "runs", "scatter": {"theta1": 0.0}, "sitting_scatter": {}, "widening": {"theta1": 1.4165796550845005}}','mostly theta1','true','[]',NULL,'{"day": 1.9343305}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 1, "starts_at_best": 1, "singular": false, "out_of_time": false, "seconds": 0.041, "warnings": [], "settings": "b70fcb08de02"}',NULL,'slow','{"free": {"probability": 0.5, "adequate": true, "parameters": {"theta1": {"value": 19.230421885330397, "std": null, "interval": null}, "theta2": {"value": 0.4993474309558297, "std": null, "interval": null}}, "standing": "plausible", "fixed": {}, "history": [0.5]}, "slow": {"probability": 0.5, "adequate": true, "parameters": {"theta1": {"value": 22.089486976518614, "std": 1.1565176427496657, "interval": [18.878479228231413, 25.300494724805816]}}, "standing": "leading", "fixed": {"theta2": 0.2}, "history": [0.5]}}',NULL,'{}',1);
INSERT INTO "iterations" VALUES(2,'[1, 2]','{"theta1": {"value": 23.063959771605397, "std": 4.648294216608632, "interval": [11.115139091697914, 35.01278045151288]}}','[[21.606639124157258]]','[[24.61957351578528]]','[[415.18596213707644]]','[24.61957351578528]','[[1.0]]','{"D": 1.3912805253887444, "A": -1.3912805253887441, "E": 1.3912805253887444, "ME": 0.0, "pseudo-A": 1.3912805253887444}','{"model": "auto", "dof": 5.0, "sigma": {"bod": 4.1065873771250985}, "relative": {}, "level": {"bod": 4.1065873771250985}, "lag1": {}, "across": "runs", "scatter": {"theta1": 0.0}, "sitting_scatter": {}, "widening": {"theta1": 5.385975967598411}}','mostly theta1','false','["Lack of fit: the model systematically misses bod by 2.8 mg/L, which is 2.8 times the stated sigma. Its shape suggests an offset or a nonlinearity: try a model with that, in [[rivals]]. Or else sigma in [noise] is too small, which replicates would show."]',NULL,'{"day": 2.2469248}','{"criterion": "discriminate", "engine": "native", "status": "refined by exchanges", "starts": 2, "starts_at_best": 1, "singular": false, "out_of_time": false, "seconds": 0.161, "warnings": [], "settings": "b70fcb08de02"}',NULL,'slow','{"free": {"probability": 0.5, "adequate": true, "parameters": {"theta1": {"value": 19.17226054222912, "std": 1.0352276416576718, "interval": [16.298007823783223, 22.04651326067502]}, "theta2": {"value": 0.5580941520359244, "std": 0.1020689516997204, "interval": [0.2747053106965657, 0.8414829933752831]}}, "standing": "plausible", "fixed": {}, "history": [0.5, 0.5]}, "slow": {"probability": 0.5, "adequate": false, "parameters": {"theta1": {"value": 23.063959771605397, "std": 4.648294216608632, "interval": [11.115139091697914, 35.01278045151288]}}, "standing": "leading", "fixed": {"theta2": 0.2}, "history": [0.5, 0.5]}}','{"experiment": 1, "output": "bod", "times": null, "readings": [19.1], "predictions": {"free": [19.1], "slow": [19.9426]}}','{"bod": 2.81638401961385}',1);
INSERT INTO "iterations" VALUES(3,'[1, 2, 3]','{"theta1": {"value": 19.151495876395774, "std": 0.9429188892516167, "interval": [16.7276457072072, 21.57534604558435]}, "theta2": {"value": 0.5370640740894075, "std": 0.06910827597249491, "interval": [0.3594155951823705, 0.7147125529964444]}}','[[0.8890960317075026, -0.04232719753662053], [-0.04232719753662053, 0.004775953807890519]]','[[713.6230674425374, 177.35836555523179], [177.35836555523179, 104.47304079358541]]','[[585.7062490093227, 145.5669074600699], [145.5669074600699, 85.74626527292864]]','[56.59674035397859, 761.4993678821442]','[[-0.26061279090747014, 0.9654434075674344], [0.9654434075674344, 0.26061279090747014]]','{"D": 4.634460966215594, "A": -1.7216566395310733, "E": 1.752791419049653, "ME": 1.128878128116288, "pseudo-A": 2.9128043266845207}','{"model": "auto", "dof": 5.0, "sigma": {"bod": 0.9059526274146629}, "relative": {}, "level": {"bod": 0.9059526274146629}, "lag1": {}, "across": "runs", "scatter": {"theta1": 0.0, "theta2": 0.0}, "sitting_scatter": {}, "widening": {"theta1": 1.1881980415704596, "theta2": 1.1881980415704594}}','mostly theta2, against theta1','true','[]',NULL,'{"day": 1.4845087}','{"criterion": "discriminate", "engine": "native", "status": "refined by exchanges", "starts": 2, "starts_at_best": 1, "singular": false, "out_of_time": false, "seconds": 0.204, "warnings": [], "settings": "b70fcb08de02"}',NULL,'free','{"free": {"probability": 0.8382413897399983, "adequate": true, "parameters": {"theta1": {"value": 19.151495876395774, "std": 0.9429188892516167, "interval": [16.7276457072072, 21.57534604558435]}, "theta2": {"value": 0.5370640740894075, "std": 0.06910827597249491, "interval": [0.3594155951823705, 0.7147125529964444]}}, "standing": "leading", "fixed": {}, "history": [0.5, 0.5, 0.8382413897399983]}, "slow": {"probability": 0.16175861026000163, "adequate": false, "parameters": {"theta1": {"value": 24.842242521855315, "std": 4.564785647100415, "interval": [13.672614424028811, 36.011870619681815]}}, "standing": "plausible", "fixed": {"theta2": 0.2}, "history": [0.5, 0.5, 0.16175861026000163]}}','{"experiment": 3, "output": "bod", "times": null, "readings": [12.4], "predictions": {"free": [12.6094], "slow": [8.18999]}}','{"bod": 0.0}',1);
CREATE TABLE "live" (
   "id" INTEGER PRIMARY KEY,
   "time" TEXT,
   "readings" TEXT
);
CREATE TABLE "measurements" (
   "experiment" INTEGER,
   "sample" INTEGER,
   "time" REAL,
   "readings" TEXT,
   "flags" TEXT,
   PRIMARY KEY ("experiment", "sample")
);
INSERT INTO "measurements" VALUES(1,0,NULL,'{"day": 10.0, "bod": 19.1}','{}');
INSERT INTO "measurements" VALUES(2,0,NULL,'{"day": 1.0, "bod": 8.2}','{}');
INSERT INTO "measurements" VALUES(3,0,NULL,'{"day": 2.0, "bod": 12.4}','{}');
COMMIT;
PRAGMA application_id = 1280266064;
PRAGMA user_version = 2;
