"""What budgets buy, and how close that is to the bound: ``python -m benchmarks.budgets``."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import placement

BEST = {"within": {"flow": "best"}}


def questions(folder: Path) -> Iterator[tuple[str, dict[str, Any], int]]:
    import pandapower
    from pandapower.networks import lv_schutterwald

    pandapower.to_json(lv_schutterwald(), saved := str(folder / "schutterwald.json"))
    known = {"meters": "injections", "protected": "all", "candidates": "flows", "target": BEST}
    known["sigma"] = {"injection": 0.005, "flow": 0.0001}
    forecast = {"meters": "none", "forecasts": "30%", "zero_injection": "auto", "target": BEST}
    forecast |= {"candidates": "flows", "sigma": {"flow": "0.1 kW"}}
    yield "case33bw, protected injections", {"network": "case33bw", **known}, 4
    yield "case1197, protected injections", {"network": "case1197", **known}, 20
    yield "case1197, forecasts", {"network": "case1197", **forecast}, 20
    yield "lv_schutterwald, forecasts", {"network": saved, **forecast}, 20
    for k, budget in ((2, 136), (3, 202)):
        new = {"network": "case118", "meters": "none", "target": BEST | {"k": k}}
        yield f"case118, no meters, k = {k}", new, budget


def main() -> None:
    placement.design({"network": "case14", "budget": 1, "target": BEST})  # loads the compiled code
    print("| Question | Budget | Worst flow, per unit | Lower bound | Gap | CPU seconds |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for question, scenario, budget in questions(Path(folder)):
            start = time.process_time()
            best = placement.design(scenario, budget=budget).best
            if best is None or best.deviation is None:
                raise RuntimeError(f"{question}: no design was certified")
            figures = f"{best.deviation:.4g} | {best.lower_bound:.4g} | {best.gap:.0%}"
            seconds = time.process_time() - start
            print(f"| {question} | {budget} | {figures} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
