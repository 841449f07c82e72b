"""The suite's instances, and loading any instance by name or folder."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from wfequity.instance import PAPER_INDICES, About, Instance, Reference, RiskLimits
from wfequity.network import Network

TIERS = ("tiny", "small", "medium", "large")


def _root(kind: str) -> Path:
    package = Path(__file__).parents[1]
    return package / kind if (package / "instances").is_dir() else package.parent / kind


def instance_folder(name: str) -> Path:
    return _root("instances") / name


def expected_folder(name: str) -> Path:
    return _root("expected") / name


def names(tier: str | None = None) -> list[str]:
    found = {
        p.parent.name: tomllib.loads(p.read_text())["tier"]
        for p in _root("instances").glob("*/instance.toml")
    }
    return sorted(
        (n for n in found if tier in (None, found[n])), key=lambda n: (TIERS.index(found[n]), n)
    )


def load(source: str | Path) -> Instance:
    folder = instance_folder(source) if source in names() else Path(source)
    s = tomllib.loads((folder / "instance.toml").read_text())
    text = re.sub("%.*", "", (folder / s["network"]).read_text())
    bus, gen, br = (
        np.array(
            [
                r.split()
                for r in re.split("[;\n]", re.search(rf"mpc\.{k}\s*=\s*\[(.*?)\]", text, re.S)[1])
                if r.strip()
            ],
            float,
        )
        for k in ("bus", "gen", "branch")
    )
    at = pd.Index(bus[:, 0]).get_indexer
    rows, ids = len(br), np.flatnonzero(br[:, 10]) + 1
    gen, br = gen[gen[:, 7] > 0], br[ids - 1]
    net = Network(
        float(re.search(r"baseMVA\s*=\s*([\d.]+)", text)[1]),
        bus[:, 0].astype(int),
        bus[:, 2],
        at(gen[:, 0]),
        gen[:, 9] * s.get("use_pmin", False),
        gen[:, 8],
        ids,
        rows,
        at(br[:, 0]),
        at(br[:, 1]),
        br[:, 2],
        br[:, 3],
        br[:, 5],
        br[:, 11],
        br[:, 12],
    )
    t = {
        k: pd.read_csv(folder / s[k], dtype={"day": str})
        for k in ("lengths", "risk", "load", "demographics", "coordinates")
        if k in s
    }
    days = tuple(t["load"].day.unique())
    risk = (
        t["risk"]
        .pivot(index="day", columns="branch", values="risk")
        .reindex(index=days, columns=ids)
        .fillna(0)
    )
    people = t["demographics"].set_index("bus").reindex(net.bus_ids).fillna(0).astype(float)
    miles = t["lengths"].set_index("branch").miles.reindex(ids).to_numpy(float)
    pins = folder / "references.toml"
    refs = tomllib.loads(pins.read_text()) if pins.exists() else {}
    return Instance(
        s["name"],
        net,
        days,
        pd.Index(days).get_indexer(t["load"].day),
        tuple(t["load"].hour.astype(str)),
        t["load"].scale.to_numpy(float),
        risk.to_numpy(float),
        miles * s.get("cost_musd_per_mile", 7),
        people.pop("population").to_numpy(),
        {c: people[c].to_numpy() for c in people},
        tuple(s["groups"]["protected"]),
        tuple(s["groups"].get("reported", ())),
        tuple(s["groups"].get("indices", [i for i in PAPER_INDICES if i in people])),
        tuple(map(float, s["budgets_musd"])),
        RiskLimits(**s.get("risk_limits", {})),
        s.get("beta", 1.0),
        s.get("policy_share", 0.4),
        {(o, i): Reference(**r) for o in refs for i, r in refs[o].items()},
        miles=miles,
        lat_lng=t["coordinates"].set_index("bus").reindex(net.bus_ids)[["lat", "lng"]].to_numpy()
        if "coordinates" in t
        else None,
        about=About(
            s.get("tier", ""), s.get("summary", ""), s.get("data", ""), tuple(s.get("sources", ()))
        ),
    )
