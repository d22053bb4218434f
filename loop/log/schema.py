"""The log's tables. A `dict` column holds JSON."""

APPLICATION_ID = 0x4C4F4F50  # "LOOP"
FORMAT_VERSION = 3

TABLES: dict[str, dict[str, type]] = {
    "campaigns": {
        "started": str,
        "name": str,
        "file": str,
        "text": str,
        "settings": dict,
        "versions": dict,
        "model": dict,
        "inputs": dict,
        "outputs": dict,
        "series": dict,
        "units": dict,
        "thresholds": dict,
        "fixed": dict,
        "switches": dict,
    },
    "experiments": {
        "number": int,
        "origin": str,
        "status": str,
        "design": dict,
        "solver": dict,
        "source": str,
        "fingerprint": str,
        "started": str,
        "seconds": float,
        "duration": float,
        "note": str,
        "facts": dict,
        "prediction": dict,
        "surprise": dict,
    },
    "measurements": {
        "experiment": int,
        "sample": int,
        "time": float,
        "readings": dict,
        "flags": dict,
    },
    "iterations": {
        "number": int,
        "experiments": dict,
        "parameters": dict,
        "covariance": dict,
        "fim": dict,
        "textbook_fim": dict,
        "eigenvalues": dict,
        "eigenvectors": dict,
        "criteria": dict,
        "noise": dict,
        "weakest": str,
        "adequate": dict,
        "warnings": dict,
        "forecast": int,
        "design": dict,
        "solver": dict,
        "landscape": dict,
    },
    "fits": {"experiment": int, "fitted": dict, "hidden": dict},
    "events": {"time": str, "kind": str, "message": str, "data": dict},
    "live": {"id": int, "time": str, "readings": dict},
}

# The columns that each later format has added. They are empty in older rows.
ADDED: dict[int, dict[str, dict[str, type]]] = {
    2: {
        "experiments": {"sitting": str},
        "iterations": {
            "model": str,
            "models": dict,
            "telling": dict,
            "miss": dict,
            "sittings": int,
        },
    },
    3: {
        "experiments": {"batch": int, "place": int, "cost": float, "sensitivity": dict},
        "iterations": {"designs": dict, "quantities": dict, "forecast_cost": float},
    },
}
LATER: dict[str, dict[str, type]] = {
    name: {key: kind for tables in ADDED.values() for key, kind in tables.get(name, {}).items()}
    for name in TABLES
}
TABLES = {name: columns | LATER[name] for name, columns in TABLES.items()}

PRIMARY_KEYS: dict[str, str | tuple[str, ...]] = {
    "experiments": "number",
    "measurements": ("experiment", "sample"),
    "iterations": "number",
    "fits": "experiment",
    "live": "id",
}
