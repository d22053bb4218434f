-- Written by 765de7d: a campaign at the bench, with a design waiting. Never regenerate it.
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
INSERT INTO "campaigns" VALUES('2026-12-20T21:17:13.194+00:00','waiting','waiting.toml','[model]
name = "bod"
[inputs]
day = { bounds = [0.5, 9] }
[device]
name = "manual"
[design]
criterion = ["A", "D"]
[stop]
relative_ci = 0.01
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}}, "parameters": {}, "inputs": {"day": {"bounds": [0.5, 9.0], "fixed": null, "max_step": null}}, "noise": {"model": "auto", "sigma": {}, "covariance": null}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["A", "D"], "engine": "native", "starts": 4, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": 0.01, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.01, "theta2": 0.01}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-20T21:17:13.629+00:00','waiting','waiting.toml','[model]
name = "bod"
[inputs]
day = { bounds = [0.5, 9] }
[device]
name = "manual"
[design]
criterion = ["A", "D"]
[stop]
relative_ci = 0.01
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}}, "parameters": {}, "inputs": {"day": {"bounds": [0.5, 9.0], "fixed": null, "max_step": null}}, "noise": {"model": "auto", "sigma": {}, "covariance": null}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["A", "D"], "engine": "native", "starts": 4, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": 0.01, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.01, "theta2": 0.01}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-20T21:17:13.765+00:00','waiting','waiting.toml','[model]
name = "bod"
[inputs]
day = { bounds = [0.5, 9] }
[device]
name = "manual"
[design]
criterion = ["A", "D"]
[stop]
relative_ci = 0.01
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}}, "parameters": {}, "inputs": {"day": {"bounds": [0.5, 9.0], "fixed": null, "max_step": null}}, "noise": {"model": "auto", "sigma": {}, "covariance": null}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["A", "D"], "engine": "native", "starts": 4, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": 0.01, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.01, "theta2": 0.01}','{}','[]');
INSERT INTO "campaigns" VALUES('2026-12-20T21:17:13.889+00:00','waiting','waiting.toml','[model]
name = "bod"
[inputs]
day = { bounds = [0.5, 9] }
[device]
name = "manual"
[design]
criterion = ["A", "D"]
[stop]
relative_ci = 0.01
','{"name": null, "seed": 0, "model": {"name": "bod", "options": {}}, "parameters": {}, "inputs": {"day": {"bounds": [0.5, 9.0], "fixed": null, "max_step": null}}, "noise": {"model": "auto", "sigma": {}, "covariance": null}, "device": {"name": "manual"}, "data": [], "initial": [], "design": {"criterion": ["A", "D"], "engine": "native", "starts": 4, "margin": 3.0, "candidates": null}, "stop": {"relative_ci": 0.01, "min_eigenvalue": null, "min_experiments": null, "max_experiments": 20, "max_hours": null}, "schedule": {"start": null, "hours": [], "timezone": null, "pause_seconds": 0.0}, "rehearse": {"device": null}}','{"python": "3.11.7", "ipopt through": "cyipopt", "closed-loop-doe": "0.1.0", "pyomo": "6.11.0", "casadi": "3.8.2", "cyipopt-wheels": "1.7.0.dev0", "numpy": "2.4.6", "scipy": "1.17.1", "tclab": "1.0.0", "sqlite-utils": "4.4"}','{"options": {}, "free parameters": ["theta1", "theta2"], "fixed parameters": {}, "inputs": ["day"], "outputs": ["bod"], "size": [1, 1, 0], "probe": [[3.0, 20.0, 0.5], [15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404, 15.537396797031404]], "simulated": false}','["day"]','["bod"]','false','{"day": "day", "bod": "mg/L", "theta1": "mg/L", "theta2": "1/day"}','{"theta1": 0.01, "theta2": 0.01}','{}','[]');
CREATE TABLE "events" (
   "time" TEXT,
   "kind" TEXT,
   "message" TEXT,
   "data" TEXT
);
INSERT INTO "events" VALUES('2026-12-20T21:17:13.215+00:00','start','Starting waiting, logged in waiting.db','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.277+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.562+00:00','phase','Experiment 1: starting','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.568+00:00','verdict','Run experiment 1, fill in waiting-experiment-1.csv, and hand it back with `tell`.','{"status": "waiting", "sheet": "waiting-experiment-1.csv"}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.648+00:00','start','Resuming waiting, logged in waiting.db','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.654+00:00','change','Logged as experiment 1.','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.655+00:00','phase','Fitting 1 experiment','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.719+00:00','result','After 1 experiment: theta1 = 19.58 ± ?, theta2 = 0.4984 ± ?','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.720+00:00','verdict','Logged as experiment 1. Use `run` to go on.','{"status": "estimated"}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.780+00:00','start','Resuming waiting, logged in waiting.db','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.791+00:00','change','Logged as experiment 2.','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.792+00:00','phase','Fitting 2 experiments','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.851+00:00','result','After 2 experiments: theta1 = 19.95 ± 34 %, theta2 = 0.4488 ± 221 %','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.852+00:00','verdict','Logged as experiment 2. Use `run` to go on.','{"status": "estimated"}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.913+00:00','start','Resuming waiting, logged in waiting.db','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:13.919+00:00','phase','Fitting 2 experiments','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:14.018+00:00','phase','Designing the next experiment','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:14.254+00:00','result','After 2 experiments: theta1 = 19.95 ± 34 %, theta2 = 0.4488 ± 221 %; about 2,606 more','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:14.274+00:00','phase','Experiment 3: starting','{}');
INSERT INTO "events" VALUES('2026-12-20T21:17:14.358+00:00','verdict','Run experiment 3, fill in waiting-experiment-3.csv, and hand it back with `tell`.','{"status": "waiting", "sheet": "waiting-experiment-3.csv"}');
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
INSERT INTO "experiments" VALUES(1,'designed','complete','{"day": 2.305536}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 3, "starts_at_best": 3, "singular": true, "seconds": 0.25, "settings": "568b8f32f36d"}','result line 2','a6c3589a7982ce0dfc9809998133cdee643bd982a59cceccab47331b74e098d3','2026-12-20T21:17:13.566+00:00',0.084489,NULL,'','{"given": {"day": 6.0, "bod": 18.6}}','{"times": [], "values": {"bod": [13.684769386188322]}}',NULL);
INSERT INTO "experiments" VALUES(2,'told','complete',NULL,NULL,'result line 2','a00dc9060b5b37dc34b851bc67a17164cf744143a3095d424f99cbf7776447d7',NULL,0.0,NULL,'','{"given": {"day": 8.0, "bod": 19.4}}',NULL,NULL);
INSERT INTO "experiments" VALUES(3,'designed','waiting','{"day": 1.9112533}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 3, "starts_at_best": 2, "singular": false, "seconds": 0.159, "settings": "568b8f32f36d"}','','','2026-12-20T21:17:14.331+00:00',0.0,NULL,'','{"sheet": "waiting-experiment-3.csv"}','{"times": [], "values": {"bod": [11.489594167961815]}}',NULL);
CREATE TABLE "fits" (
   "experiment" INTEGER PRIMARY KEY,
   "fitted" TEXT,
   "hidden" TEXT
);
INSERT INTO "fits" VALUES(1,'{"bod": [18.6]}','{}');
INSERT INTO "fits" VALUES(2,'{"bod": [19.4]}','{}');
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
INSERT INTO "iterations" VALUES(1,'[1]','{"theta1": {"value": 19.58465837532866, "std": null, "interval": null}, "theta2": {"value": 0.4983678414720151, "std": null, "interval": null}}','[[null, null], [null, null]]','[[345.96000000000004, 54.7645829115472], [54.7645829115472, 8.669093367660212]]','[[345.96000000000004, 54.7645829115472], [54.7645829115472, 8.669093367660212]]','[0.0, 354.6290933676603]','[[-0.15635063856662415, 0.9877016137578235], [0.9877016137578235, 0.15635063856662415]]','{"D": null, "A": null, "E": null, "ME": null, "pseudo-A": 2.5497743617520294}','{"model": "auto", "dof": 4.0, "sigma": {"bod": 1.0}, "lag1": {}, "scatter": {"theta1": 0.0, "theta2": 0.0}, "widening": {"theta1": null, "theta2": null}}','mostly theta2, against theta1','true','["The data so far do not determine theta1 and theta2. More experiments will."]',NULL,NULL,NULL,NULL);
INSERT INTO "iterations" VALUES(2,'[1, 2]','{"theta1": {"value": 19.95027561076064, "std": 2.4431845531525567, "interval": [13.166907817065368, 26.733643404455915]}, "theta2": {"value": 0.4488223717639766, "std": 0.3569614767517897, "interval": [-0.5422615731077058, 1.439906316635659]}}','[[5.969150760763259, -0.8308948173887685], [-0.8308948173887685, 0.1274214958848185]]','[[722.3199999999999, 105.96405941717724], [105.96405941717724, 17.125792663157455]]','[[722.3199999999999, 105.96405941717724], [105.96405941717724, 17.125792663157455]]','[1.5475313171246619, 737.8982613460328]','[[-0.1454511408024012, 0.9893654358422272], [0.9893654358422272, 0.1454511408024012]]','{"D": 3.0576359335745518, "A": -0.18872959136085013, "E": 0.1896394465236966, "ME": 2.6783570405271586, "pseudo-A": 2.8689063422137018}','{"model": "auto", "dof": 4.0, "sigma": {"bod": 1.0}, "lag1": {}, "scatter": {"theta1": 0.0, "theta2": 0.0}, "widening": {"theta1": 1.4165796550845007, "theta2": 1.4165796550845007}}','mostly theta2, against theta1','true','["The threshold needs about 2,606 more experiments, and the budget allows 19. Raise the budget or ease the threshold in [stop]."]',2606,'{"day": 1.9112533}','{"criterion": "D", "engine": "native", "status": "optimal", "starts": 3, "starts_at_best": 2, "singular": false, "seconds": 0.159, "settings": "568b8f32f36d"}','{"day": {"D": [3.881944427697105, 4.088262008526287, 4.216239937062005, 4.296334425924524, 4.344263739781053, 4.369019687148354, 4.376170802264493, 4.369375173100297, 4.351144275295477, 4.323260824724111, 4.287023197208274, 4.24339727877707, 4.193116863301912, 4.136755322113942, 4.074782479935708, 4.007616590482062, 3.935679887435887, 3.859466343961687, 3.7796311681725667, 3.6971117303696865, 3.613285717175765, 3.5301574067379002, 3.450526187247384, 3.378025901496582, 3.3168547460791014, 3.27104180947365, 3.243350222354398, 3.234326098136937, 3.242119536072119, 3.2632105477313607, 3.293532333895807, 3.3293758149336306, 3.3678247333890274, 3.4068117450489432, 3.444985097690683, 3.48152612878455, 3.5159850051131105], "A": [-0.9964001189027869, -1.188775763137625, -1.3019614002748359, -1.3675496684826973, -1.4018710920598252, -1.4142011493250608, -1.4101958749064978, -1.393489669998728, -1.366511841990197, -1.3309362706553713, -1.2879444829691418, -1.2383880087342662, -1.1828943020393508, -1.1219409339998756, -1.0559132224497874, -0.9851559543605842, -0.910028146355167, -0.8309697631021498, -0.7485900929036446, -0.6637875761710023, -0.5779069366282918, -0.4929245360038, -0.41161608376877873, -0.337595283641062, -0.2750431386074994, -0.22797398885429146, -0.19913824489555706, -0.18907098276227494, -0.1959126629743725, -0.21613482446137167, -0.24566317183789865, -0.2807819516225695, -0.31856892970178635, -0.35695138087675, -0.3945726851624527, -0.4306097583630893, -0.4646087368128296], "E": [1.0021177137444381, 1.1974881081265634, 1.3129762297715435, 1.3800008666658827, 1.4149592509725715, 1.4272862840313272, 1.4228116413076384, 1.4053235131132877, 1.377374767123158, 1.3407330187709208, 1.296648068274025, 1.2460194149580215, 1.1895068787315486, 1.12760866689052, 1.0607220510797073, 0.9891974329310586, 0.9133948876120671, 0.8337522328769842, 0.7508744254480874, 0.6656541590297652, 0.5794295729992704, 0.4941700369999873, 0.4126441765965744, 0.33845874737406734, 0.2757880990802519, 0.22864031972332016, 0.1997600341687789, 0.18967703382909826, 0.19652700691749936, 0.2167772265970633, 0.24634962031930646, 0.2815251197898081, 0.319378606864823, 0.3578348685299659, 0.39553515738277256, 0.43165458644495475, 0.4657377791329923], "ME": [1.8777090002082288, 1.69328579227316, 1.5902874775189173, 1.536332692592759, 1.51434523783591, 1.5144471190856996, 1.5305475196492162, 1.558728146873722, 1.5963947410491612, 1.6417947871822687, 1.6937270606602244, 1.7513584488610265, 1.8141031058388142, 1.881537988332902, 1.9533383777762932, 2.029221724619945, 2.1088901122117525, 2.191961878207718, 2.277882317276392, 2.3658034123101563, 2.454426571177224, 2.541817332737925, 2.625237834054235, 2.701108406748447, 2.7652785479185975, 2.81376117002701, 2.8438301540168403, 2.8549720304787405, 2.8490655222371206, 2.829656094537234, 2.800833093257194, 2.7663255753540144, 2.7290675196593814, 2.691142007989012, 2.653914782925138, 2.61821695589464, 2.5845094468471257], "pseudo-A": [2.8855443087943184, 2.899486245388662, 2.914278536787169, 2.928784757441827, 2.9423926477212277, 2.9548185378232934, 2.9659749273579954, 2.975885503101569, 2.98463243330528, 2.9923245540687393, 2.999078714239132, 3.005009270042803, 3.0102225612625606, 3.0148143881140665, 3.0188692574859206, 3.022460636121478, 3.0256517410807198, 3.028496580859537, 3.0310410752689223, 3.0333241541986844, 3.0353787805474735, 3.0372328707341, 3.038910103478605, 3.04043061785552, 3.0418116074716024, 3.043067820619359, 3.044211977458841, 3.0452551153746623, 3.0462068730977467, 3.047075723269989, 3.047869162057908, 3.0485938633110607, 3.049255803687241, 3.0498603641721935, 3.0504124125282304, 3.05091637042146, 3.051376268300281], "x": [0.5, 0.7361111111111112, 0.9722222222222222, 1.2083333333333333, 1.4444444444444444, 1.6805555555555556, 1.9166666666666665, 2.1527777777777777, 2.388888888888889, 2.625, 2.861111111111111, 3.097222222222222, 3.333333333333333, 3.569444444444444, 3.8055555555555554, 4.041666666666666, 4.277777777777778, 4.513888888888888, 4.75, 4.986111111111112, 5.222222222222222, 5.458333333333333, 5.694444444444444, 5.930555555555555, 6.166666666666666, 6.402777777777778, 6.638888888888888, 6.875, 7.111111111111111, 7.347222222222221, 7.583333333333333, 7.819444444444444, 8.055555555555555, 8.291666666666666, 8.527777777777777, 8.76388888888889, 9.0]}}');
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
INSERT INTO "measurements" VALUES(1,0,NULL,'{"day": 6.0, "bod": 18.6}','{}');
INSERT INTO "measurements" VALUES(2,0,NULL,'{"day": 8.0, "bod": 19.4}','{}');
COMMIT;
