"""Prints WoMa's profile of a body with two layers, as JSON. It runs in WoMa's own environment.

Without an argument, it prints the folder of WoMa's tables of state.
"""

import importlib
import json
import sys
from pathlib import Path


def main() -> None:
    woma = importlib.import_module("woma")
    if not sys.argv[1:]:
        print(json.dumps(str(Path(woma.__file__ or "").parent / "data")))
        return
    given = json.loads(sys.argv[1])
    woma.load_eos_tables(given["materials"])
    planet = woma.Planet(
        A1_mat_layer=given["materials"],
        A1_T_rho_type=[given["relation"]] * 2,
        P_s=given["pressure"],
        T_s=given["temperature"],
        A1_R_layer=given["radii"],
        R=given["radii"][-1],
        num_prof=2000,
    )
    planet.gen_prof_L2_find_M_given_R_R1(M_max=given["most_mass"], tol=1e-5, num_attempt=60)
    names = {"radius": "r", "density": "rho", "pressure": "P", "temperature": "T"}
    found = {name: getattr(planet, f"A1_{key}").tolist() for name, key in names.items()}
    print("\n" + json.dumps(found | {"mass": planet.M}))


if __name__ == "__main__":
    main()
