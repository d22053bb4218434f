-- Written by 765de7d: a campaign stopped at its budget, with [[data]] and an excluded run. Never regenerate it.
PRAGMA application_id = 1280266064;
PRAGMA user_version = 1;
PRAGMA journal_mode = delete;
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
INSERT INTO "campaigns" VALUES('2026-12-20T21:17:10.504+00:00','stopped','stopped.toml','seed = 1
[model]
name = "bod"
[parameters]
theta1 = { guess = 15, bounds = [1, 200], prior = { value = 20, std = 10 } }
[device]
name = "bod-sim"
[[data]]
file = "bottles.csv"
[stop]
relative_ci = 0.01
max_experiments = 2
','{"name": null, "seed": 1, "model": {"name": "bod", "options": {}}, "parameters": {"theta1": {"guess": 15.0, "bounds": [1.0, 200.0], "fixed": null, "prior": {"value": 20.0, "std": 10.0}}}, "inputs": {}, "noise": {"model": "auto", "sigma": {}, "covariance": null}, "device": {"name": "bod-sim"}, "data": [{"file": "bottles.csv", "columns": {}, "units": {}, "constants": {}, "ignore": [], "rows": [], "sheet": null, "decimal": null, "encoding": null}], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": 0.01, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 2, "max_hours": null}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 15.0, 0.5], [11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552]], "simulated": true}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.01, "theta2": 0.01}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-20T21:17:12.236+00:00','stopped','stopped.toml','seed = 1
[model]
name = "bod"
[parameters]
theta1 = { guess = 15, bounds = [1, 200], prior = { value = 20, std = 10 } }
[device]
name = "bod-sim"
[[data]]
file = "bottles.csv"
[stop]
relative_ci = 0.01
max_experiments = 2
','{"name": null, "seed": 1, "model": {"name": "bod", "options": {}}, "parameters": {"theta1": {"guess": 15.0, "bounds": [1.0, 200.0], "fixed": null, "prior": {"value": 20.0, "std": 10.0}}}, "inputs": {}, "noise": {"model": "auto", "sigma": {}, "covariance": null}, "device": {"name": "bod-sim"}, "data": [{"file": "bottles.csv", "columns": {}, "units": {}, "constants": {}, "ignore": [], "rows": [], "sheet": null, "decimal": null, "encoding": null}], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": 0.01, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 2, "max_hours": null}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 15.0, 0.5], [11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552]], "simulated": true}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.01, "theta2": 0.01}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-20T21:17:12.726+00:00','stopped','stopped.toml','seed = 1
[model]
name = "bod"
[parameters]
theta1 = { guess = 15, bounds = [1, 200], prior = { value = 20, std = 10 } }
[device]
name = "bod-sim"
[[data]]
file = "bottles.csv"
[stop]
relative_ci = 0.01
max_experiments = 2
','{"name": null, "seed": 1, "model": {"name": "bod", "options": {}}, "parameters": {"theta1": {"guess": 15.0, "bounds": [1.0, 200.0], "fixed": null, "prior": {"value": 20.0, "std": 10.0}}}, "inputs": {}, "noise": {"model": "auto", "sigma": {}, "covariance": null}, "device": {"name": "bod-sim"}, "data": [{"file": "bottles.csv", "columns": {}, "units": {}, "constants": {}, "ignore": [], "rows": [], "sheet": null, "decimal": null, "encoding": null}], "initial": [], "design": {"criterion": ["D"], "engine": "native", "starts": 4, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": 0.01, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 2, "max_hours": null}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 15.0, 0.5], [11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552, 11.653047597773552]], "simulated": true}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.01, "theta2": 0.01}','{}','[]');
CREATE TABLE "events" (
   "time" TEXT,
   "kind" TEXT,
   "message" TEXT,
   "data" TEXT
);
INSERT INTO "events" VALUES('2026-12-20T21:17:10.541+00:00','start','Starting stopped, logged in stopped.db','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:10.545+00:00','phase','Fitting 3 experiments','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.044+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.163+00:00','result','After 3 experiments: theta1 = 21.48 ± 65.5 %, theta2 = 0.3091 ± 138 %; about 16,631 more','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.166+00:00','phase','Experiment 4: starting','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.176+00:00','phase','Fitting 4 experiments','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.520+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.634+00:00','result','After 4 experiments: theta1 = 20.52 ± 27.4 %, theta2 = 0.3369 ± 77.3 %; about 11,259 more','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.637+00:00','phase','Experiment 5: starting','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.647+00:00','phase','Fitting 5 experiments','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:11.960+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.140+00:00','result','After 5 experiments: theta1 = 20.44 ± 17.1 %, theta2 = 0.3392 ± 56.1 %; about 7,259 more','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.141+00:00','verdict','max_experiments = 2 is spent, and the interval is still too wide for theta1, theta2. It needs about 7,259 more experiments.','{"status": "stopped"}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.252+00:00','start','Resuming stopped, logged in stopped.db','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.256+00:00','change','Experiment 2 is left out of the fit.','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.258+00:00','phase','Fitting 4 experiments','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.574+00:00','result','After 4 experiments: theta1 = 19.82 ± 7.07 %, theta2 = 0.4886 ± 35.9 %','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.581+00:00','verdict','Experiment 2 is left out of the fit. Use `run` to go on.','{"status": "estimated"}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.757+00:00','start','Resuming stopped, logged in stopped.db','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:12.787+00:00','phase','Fitting 4 experiments','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.045+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.124+00:00','result','After 4 experiments: theta1 = 19.82 ± 7.07 %, theta2 = 0.4886 ± 35.9 %; about 1,524 more','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.125+00:00','verdict','max_experiments = 2 is spent, and the interval is still too wide for theta1, theta2. It needs about 1,524 more experiments.','{"status": "stopped"}');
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
   "surprise" TEXT
);
INSERT INTO "experiments" VALUES(1,'data','complete',NULL,NULL,'bottles.csv line 2','8cfe828c4e698e33c7a4a5bf3623ce9d6de2babf13e40d00c3345c7abde84d04',NULL,0.0,NULL,'','{"given": {"day": 1.0, "bod": 7.6}}',NULL,NULL);
INSERT INTO "experiments" VALUES(2,'data','excluded',NULL,NULL,'bottles.csv line 3','a326a8dc9906aa60a044b58ecb80c008ea0cff962667f887d4293fbb151e00ac',NULL,0.0,NULL,'left out by the user','{"given": {"day": 3.0, "bod": 11.2}}',NULL,NULL);
INSERT INTO "experiments" VALUES(3,'data','complete',NULL,NULL,'bottles.csv line 4','d12ff6fc315bcbef1806a85d771fae816b34fbdef683bb40d5aa80beaa80440d',NULL,0.0,NULL,'','{"given": {"day": 6.0, "bod": 18.9}}',NULL,NULL);
INSERT INTO "experiments" VALUES(4,'designed','complete','{"day": 10.0}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 3, "starts_at_best": 2, "singular": false, "seconds": 0.084, "settings": "a543db781204"}','','b5ff914743ec1152986a8ccfec396d1478eba44360deb50ba12c8777beaf32b1','2026-12-20T21:17:11.167+00:00',864000.0,NULL,'','{}','{"times": [], "values": {"bod": [20.506211395774688]}}','{"rmse": 0.9556360763445682, "ratio": 0.2120657679469937, "p_value": 0.8399004008048786}');
INSERT INTO "experiments" VALUES(5,'designed','complete','{"day": 10.0}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 3, "starts_at_best": 2, "singular": false, "seconds": 0.09, "settings": "a543db781204"}','','b7a18fe4987d01907e10a6577e47a8e2af716d331ecaa6574c7d6f0aa7b1a679','2026-12-20T21:17:11.637+00:00',864000.0,NULL,'','{}','{"times": [], "values": {"bod": [19.812605700204582]}}','{"rmse": 0.13981634274365717, "ratio": 0.05481469516345185, "p_value": 0.9580502695736829}');
CREATE TABLE "fits" (
   "experiment" INTEGER PRIMARY KEY,
   "fitted" TEXT,
   "hidden" TEXT
);
INSERT INTO "fits" VALUES(1,'{"bod": [7.659104]}','{}');
INSERT INTO "fits" VALUES(2,'{"bod": [13.05448]}','{}');
INSERT INTO "fits" VALUES(3,'{"bod": [18.76036]}','{}');
INSERT INTO "fits" VALUES(4,'{"bod": [19.66739]}','{}');
INSERT INTO "fits" VALUES(5,'{"bod": [19.66739]}','{}');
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
   "landscape" TEXT
);
INSERT INTO "iterations" VALUES(1,'[1, 2, 3]','{"theta1": {"value": 21.482493346252525, "std": 5.583845120706869, "interval": [7.406725768546904, 35.558260923958144]}, "theta2": {"value": 0.30912421910780563, "std": 0.1694373104018796, "interval": [-0.11799368059255422, 0.7362421188081655]}}','[[31.179326332041903, -0.8744919878755368], [-0.8744919878755368, 0.028709002156222893]]','[[101.61071029779853, 44.53747283749237], [44.53747283749237, 22.849926608059192]]','[[534.1936027493346, 243.16629712380805], [243.16629712380805, 124.75633862537258]]','[2.7794837354427777, 121.68115317041494]','[[-0.41085114502220876, 0.9117024386464808], [0.9117024386464808, 0.41085114502220876]]','{"D": 2.529187453910643, "A": -0.43415543482934765, "E": 0.44396413704408083, "ME": 1.6412591798224816, "pseudo-A": 2.095032019081296}','{"model": "auto", "dof": 5.350097, "sigma": {"bod": 2.336624389475481}, "lag1": {}, "scatter": {"theta1": 0.0, "theta2": 0.0}, "widening": {"theta1": 2.5944725741291346, "theta2": 2.643981377358012}}','mostly theta2, against theta1','false','["Lack of fit: the residuals are 2.7 times the stated sigma. Either the model misses something, or sigma in [noise] is too small.", "The threshold needs about 16,631 more experiments, and the budget allows 2. Raise the budget or ease the threshold in [stop]."]',16631,'{"day": 10.0}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 3, "starts_at_best": 2, "singular": false, "seconds": 0.084, "settings": "a543db781204"}','{"day": {"D": [2.6653307003512916, 2.6947028099994292, 2.7159100974968378, 2.729603515148546, 2.7368306405756337, 2.7387605736349103, 2.7365769246051204, 2.731440041943219, 2.7244733591924497, 2.7167530341790025, 2.7092915141717273, 2.703012028440346, 2.698715542824097, 2.697045327294281, 2.698456619386911, 2.7031990884625094, 2.711317494231708, 2.7226716819120065, 2.7369724190780977, 2.753826298123278, 2.7727820041740445, 2.7933715351063952, 2.8151424856390093, 2.8376801461505776, 2.8606201603002397, 2.883653584548845, 2.9065265186801583, 2.9290363034130285, 2.951025874737497, 2.9723774108965757, 2.993006007630113, 3.012853807934417, 3.0318847951443635, 3.050080317252937, 3.067435326508155, 3.0839552736621205, 3.0996535767940734], "A": [-0.5356729681521328, -0.5517800944842735, -0.5597042678789613, -0.5605159055836463, -0.5555147999730734, -0.5460066180735356, -0.5332337785788251, -0.5183646505695743, -0.5024986949275072, -0.48666898790501256, -0.4718344897600763, -0.4588603232101408, -0.44848849654653816, -0.4413048546908149, -0.4377101815441387, -0.43790346405683656, -0.44188292279150826, -0.44946609733492227, -0.46032559231374487, -0.474033777207032, -0.4901087872463874, -0.5080554443052014, -0.5273972314043691, -0.5476980857291149, -0.5685747633107459, -0.5897016239399461, -0.6108100083782785, -0.6316842052071451, -0.65215559703175, -0.6720961212781597, -0.6914117800295685, -0.7100366236982382, -0.7279274157367006, -0.7450590446523534, -0.7614206657341452, -0.7770125102991303, -0.7918432809063495], "E": [0.5471823199817787, 0.5633681589834117, 0.5711443822091121, 0.5716299418864333, 0.5661800293888335, 0.5561514376892871, 0.5428290900721872, 0.5274144813632322, 0.5110316769242912, 0.4947312404037053, 0.47948394206697176, 0.46616230570645234, 0.45551237265334327, 0.44812147599155966, 0.4443899817754911, 0.444515045144738, 0.44849201965905666, 0.456134835477762, 0.467111973181049, 0.4809913421817414, 0.49728642261510253, 0.5154972980772963, 0.5351427190251261, 0.5557819662823927, 0.577027271203763, 0.5985486436523931, 0.6200732818838813, 0.6413815633062422, 0.6623012071825349, 0.6827007456581072, 0.7024830385472431, 0.7215792575417441, 0.7399435478095857, 0.7575484339247189, 0.7743809531355194, 0.7904394543072648, 0.8057309814480579], "ME": [1.570966060387734, 1.5679664920326057, 1.5736213330786135, 1.5863436313756794, 1.604470581797967, 1.6264576982563363, 1.650918744460746, 1.6766110792167546, 1.7024100053438673, 1.727290553371592, 1.750323630037784, 1.7706874170274411, 1.7876907975174103, 1.800802375311162, 1.8096766558359283, 1.8141689981730333, 1.8143334549135948, 1.8104020109564822, 1.8027484727159995, 1.7918436137597953, 1.7782091589438398, 1.7623769389518023, 1.744857047588757, 1.726116213585792, 1.7065656178927138, 1.6865562972440589, 1.6663799549123959, 1.6462731768005443, 1.6264234603724272, 1.6069759195803612, 1.5880399305356265, 1.569695292850929, 1.5519976995251918, 1.5349834494034988, 1.5186734202371162, 1.503076365047591, 1.4881916138979576], "pseudo-A": [2.1296577321991585, 2.1429227155151556, 2.1562058296178765, 2.1690876095648997, 2.1813158406025606, 2.192753955561375, 2.2033431460262953, 2.213075391373645, 2.2219746642649425, 2.23008404627399, 2.2374570244116514, 2.244151705230205, 2.250227046277559, 2.2557404726034664, 2.260746437842772, 2.265295624405673, 2.2694345714402, 2.273205584577084, 2.276646826764353, 2.279792520916246, 2.2826732169276576, 2.2853160908011936, 2.28774525423464, 2.2899820604214627, 2.2920453969894936, 2.293951960608899, 2.29571651030188, 2.2973520982058835, 2.2988702777057473, 2.300281289618416, 2.3015942276005443, 2.302817184236179, 2.3039573794076627, 2.3050212726005834, 2.3060146607740095, 2.3069427633629904, 2.307810295887724], "x": [1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0, 3.25, 3.5, 3.7499999999999996, 4.0, 4.25, 4.5, 4.75, 5.0, 5.25, 5.5, 5.75, 6.0, 6.249999999999999, 6.499999999999999, 6.75, 7.0, 7.25, 7.5, 7.75, 7.999999999999999, 8.25, 8.5, 8.75, 9.0, 9.25, 9.5, 9.75, 10.0]}}');
INSERT INTO "iterations" VALUES(2,'[1, 2, 3, 4]','{"theta1": {"value": 20.519233260161656, "std": 2.3067723193586698, "interval": [14.886987627407464, 26.151478892915847]}, "theta2": {"value": 0.3368614195314134, "std": 0.10667478333574269, "interval": [0.07640286559195203, 0.5973199734708747]}}','[[5.321198533359377, -0.20307958270830426], [-0.20307958270830426, 0.011379509399727648]]','[[248.10414477433463, 72.68869784572281], [72.68869784572281, 31.26800949842741]]','[[918.3474639410397, 272.4441775316753], [272.4441775316753, 117.19548407556093]]','[9.155911332247175, 270.21624294051486]','[[-0.29103454003902224, 0.9567125464340241], [0.9567125464340241, 0.29103454003902224]]','{"D": 3.393413029525791, "A": -0.9472299128168696, "E": 0.9617015782246292, "ME": 1.4700098730765325, "pseudo-A": 2.446183116708921}','{"model": "auto", "dof": 6.054184, "sigma": {"bod": 1.9359998574915696}, "lag1": {}, "scatter": {"theta1": 0.0, "theta2": 0.0}, "widening": {"theta1": 2.364244622116284, "theta2": 2.3790919369503714}}','mostly theta2, against theta1','true','["The threshold needs about 11,259 more experiments, and the budget allows 1. Raise the budget or ease the threshold in [stop]."]',11259,'{"day": 10.0}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 3, "starts_at_best": 2, "singular": false, "seconds": 0.09, "settings": "a543db781204"}','{"day": {"D": [3.5119289990802285, 3.539904180795917, 3.5613559697683765, 3.5765590816690978, 3.586186154191365, 3.5910411563331057, 3.5919419390500567, 3.5896717843886634, 3.5849615809850466, 3.578484559224912, 3.5708552119323294, 3.562628704230735, 3.5542994092505324, 3.546298425391747, 3.538990583522744, 3.5326717677260984, 3.5275674408925557, 3.523833131213592, 3.5215573450495743, 3.520766994095609, 3.5214350438935877, 3.5234897861725143, 3.5268249634862485, 3.5313099474961156, 3.5367992716842593, 3.543141000962963, 3.550183633417815, 3.5577814298262784, 3.5657982267118755, 3.5741098971694774, 3.5826056821557657, 3.5911886327021163, 3.5997753927368903, 3.608295524531787, 3.616690543550721, 3.624912793211273, 3.6329242567318376], "A": [-1.0420205182763822, -1.0610215806045824, -1.073528107233461, -1.0800936702726547, -1.0815563536152915, -1.078807405502318, -1.0726994832622951, -1.0640164955607943, -1.0534685712363507, -1.0416956048790262, -1.0292721509605685, -1.016710809226315, -1.0044633411127177, -0.9929198016025544, -0.9824064976230694, -0.9731838094786126, -0.9654449158670866, -0.9593162828542948, -0.9548604549178464, -0.952081286257192, -0.950931353903424, -0.9513209784415183, -0.9531280962686197, -0.9562081946408799, -0.9604036163075805, -0.9655517195022232, -0.9714915899720054, -0.9780692008769187, -0.9851410756887589, -0.9925766171853837, -1.0002593238028077, -1.0080871322324545, -1.015972114347267, -1.0238397289047505, -1.0316277933204783, -1.0392853046455008, -1.0467712056663676], "E": [1.0592263930914416, 1.078655304882068, 1.0913165033671393, 1.0977919015525484, 1.0989662688808888, 1.095781701334353, 1.0891384237338084, 1.0798613677219355, 1.068694231030548, 1.0563033119107836, 1.043283216534149, 1.0301612179524045, 1.0173993262323673, 1.0053942764554618, 0.994476221433153, 0.9849071670951794, 0.976880203360863, 0.9705204063574234, 0.9658879652838472, 0.962983685582009, 0.9617566213167743, 0.9621132719444303, 0.9639275950310631, 0.9670510523912771, 0.9713220015265525, 0.9765739223123009, 0.9826421790806426, 0.9893692168264843, 0.9966082491041673, 1.0042256027708492, 1.012101942587322, 1.02013261604802, 1.02822734778333, 1.036309485047963, 1.044314960486799, 1.0521911020637411, 1.0598953866976648], "ME": [1.393476212897345, 1.3825935710317812, 1.378722963034098, 1.3809752785640006, 1.3882536164295878, 1.3994777536643999, 1.4136650915824396, 1.4299490489447921, 1.4475731189239505, 1.4658779354033449, 1.4842887788640313, 1.5023062683259263, 1.5195007567857974, 1.5355098724808238, 1.550038140656438, 1.5628574335357392, 1.57380703417083, 1.5827923184987456, 1.58978141448188, 1.594799622931591, 1.5979218012600391, 1.5992632422836537, 1.5989697734241224, 1.5972078427135612, 1.5941552686311544, 1.5899931563383611, 1.5848992752565303, 1.5790429961733097, 1.572581728503541, 1.565658691627779, 1.558401796981122, 1.5509234006060761, 1.5433206971702305, 1.5356765544358608, 1.5280606225771232, 1.5205305890837904, 1.5131334833365078], "pseudo-A": [2.469908480803846, 2.4788826001913344, 2.4878278625349153, 2.4964654113964424, 2.504629800576074, 2.5122337508307875, 2.5192424557877615, 2.525655288827869, 2.531493009748696, 2.536788954345886, 2.541583060971761, 2.54591789500442, 2.5498360681378145, 2.5533786237891927, 2.5565840858996745, 2.5594879582474857, 2.5621225250254693, 2.5645168483592977, 2.566696890131728, 2.568685707838417, 2.5705036899901637, 2.572168807730996, 2.573696867217629, 2.5751017528552356, 2.576395655376679, 2.5775892814607397, 2.57869204344581, 2.5797122289493593, 2.5806571510231167, 2.5815332799840935, 2.5823463583529582, 2.583101500469662, 2.5838032783896234, 2.5844557956270364, 2.5850627502302426, 2.585627488565772, 2.58615305106547], "x": [1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0, 3.25, 3.5, 3.7499999999999996, 4.0, 4.25, 4.5, 4.75, 5.0, 5.25, 5.5, 5.75, 6.0, 6.249999999999999, 6.499999999999999, 6.75, 7.0, 7.25, 7.5, 7.75, 7.999999999999999, 8.25, 8.5, 8.75, 9.0, 9.25, 9.5, 9.75, 10.0]}}');
INSERT INTO "iterations" VALUES(3,'[1, 2, 3, 4, 5]','{"theta1": {"value": 20.443565277103737, "std": 1.4762303493591349, "interval": [16.95503955324355, 23.932091000963922]}, "theta2": {"value": 0.33922118563624126, "std": 0.08053893210082864, "interval": [0.14889713727350337, 0.5295452339989791]}}','[[2.1792560443689935, -0.09413962012033734], [-0.09413962012033734, 0.0064865195839418875]]','[[514.0726497048092, 123.79740376656132], [123.79740376656132, 47.5525362265941]]','[[1305.656900661268, 315.9867962717765], [315.9867962717765, 121.37551450733818]]','[16.736749221385114, 544.8884367100183]','[[-0.24155014135183653, 0.9703883393842424], [0.9703883393842424, 0.24155014135183653]]','{"D": 3.9599787005050953, "A": -1.2105321251266368, "E": 1.2236711088357393, "ME": 1.5126364828336165, "pseudo-A": 2.7494465753784585}','{"model": "auto", "dof": 7.021886, "sigma": {"bod": 1.597639168587939}, "lag1": {}, "scatter": {"theta1": 0.0, "theta2": 0.0}, "widening": {"theta1": 1.9134668804642652, "theta2": 1.918215359188453}}','mostly theta2, against theta1','true','["Experiment 2 stands apart from the others. If something went wrong in it, leave it out with `exclude 2`."]',7259,NULL,NULL,NULL);
INSERT INTO "iterations" VALUES(4,'[1, 3, 4, 5]','{"theta1": {"value": 19.81710783740533, "std": 0.5725743059534443, "interval": [18.41625440355077, 21.21796127125989]}, "theta2": {"value": 0.4885578812531517, "std": 0.07174226278846647, "interval": [0.31303412104465345, 0.6640816414616499]}}','[[0.32784133583806846, -0.023285844025676763], [-0.023285844025676763, 0.005146952270009381]]','[[1765.0910156201126, 196.87233785058214], [196.87233785058214, 68.33326562319226]]','[[1188.1528866075785, 132.37910002468632], [132.37910002468632, 45.9480306055566]]','[45.789966742489646, 1787.6343145008152]','[[-0.11376379280309443, 0.9935078255590413], [0.9935078255590413, 0.11376379280309443]]','{"D": 4.913049010657169, "A": -1.6497860319576267, "E": 1.6607703280972874, "ME": 1.5915083544625943, "pseudo-A": 3.2632629786995424}','{"model": "auto", "dof": 6.003278, "sigma": {"bod": 0.8200066281819401}, "lag1": {}, "scatter": {"theta1": 0.0, "theta2": 0.0}, "widening": {"theta1": 1.024416737824774, "theta2": 1.0238619818623467}}','mostly theta2, against theta1','true','[]',1524,NULL,NULL,NULL);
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
INSERT INTO "measurements" VALUES(1,0,NULL,'{"day": 1.0, "bod": 7.6}','{}');
INSERT INTO "measurements" VALUES(2,0,NULL,'{"day": 3.0, "bod": 11.2}','{}');
INSERT INTO "measurements" VALUES(3,0,NULL,'{"day": 6.0, "bod": 18.9}','{}');
INSERT INTO "measurements" VALUES(4,0,NULL,'{"day": 10.0, "bod": 19.55057531943012}','{}');
INSERT INTO "measurements" VALUES(5,0,NULL,'{"day": 10.0, "bod": 19.672789357460925}','{}');
COMMIT;
