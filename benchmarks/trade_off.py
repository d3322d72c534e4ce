"""The report's front: how true its errors are, and how soon a step of the slider shows."""

import json
import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import allocate
from allocate.analysis.forecast import expected_errors
from allocate.analysis.front_errors import Forecaster
from benchmarks.measure import cpu, duration, heading, row

DATA = Path(__file__).parents[2] / "shared" / "data"
CASES = {
    "King County": ("king_county_early.csv", "zipcode", "price", ["sqft_living", "age"], 700),
    "County income": ("county_income_1991.csv", "state", "income", ["residents"], 400),
}
LATER = {
    "king_county_early.csv": "king_county_late.csv",
    "county_income_1991.csv": "county_income_1996.csv",
}
# From the slider's move until the browser has laid out and painted the page.
STEP = """async (value) => {
  const slider = document.getElementById('point');
  const start = performance.now();
  slider.value = value;
  slider.dispatchEvent(new Event('input'));
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return performance.now() - start;
}"""


def accuracy():
    """Each point's errors against 20,000 samples on other random numbers."""
    heading("Case", "Front", "Points", "Population", "Mean area", "Worst area")
    for name, (file, area, y, x, n) in CASES.items():
        register = allocate.read_register(DATA / file, area=area, y=y, x=x)
        paper = Forecaster(register, None, {}, None, 0).front(allocate.pareto_front(register, n))
        fronts = {"`pareto`": paper}
        for measure in ("mean", "worst"):
            fronts[f"`recommend`, {measure}"] = allocate.recommended_front(
                register, n, area_measure=measure
            )
        for title, front in fronts.items():
            off = []
            for point in np.linspace(1, len(front), 6).round().astype(int).tolist():
                plan = front.plan(point)
                true = expected_errors(register, plan, seed=1, replicates=20_000)
                shown, truth = (
                    np.array([own.total_rrmse, own.mean_rrmse, own.rrmse.max()])
                    for own in (plan.forecast, true)
                )
                off.append(np.abs(shown / truth - 1))
            row(name, title, len(front), *(f"{share:.1%}" for share in np.max(off, axis=0)))


def worst_area():
    """What each measure's recommendation expects, and what it has on the later wave."""
    heading("Case", "Measure", "Errors", "Population", "Mean area", "Worst area")
    for name, (file, area, y, x, n) in CASES.items():
        proxy, later = (
            allocate.read_register(DATA / own, area=area, y=y, x=x) for own in (file, LATER[file])
        )
        for measure in ("mean", "worst"):
            plan = allocate.recommend(proxy, n, frame=later, area_measure=measure)
            study = allocate.simulate(later, {"plan": plan}, replicates=3000)
            found = study.to_frame().iloc[0]
            own = plan.forecast
            rows = {
                "expected": (own.total_rrmse, own.mean_rrmse, own.rrmse.max()),
                "later wave": (found.total_rrmse, found.mean_rrmse, study.areas()["rrmse"].max()),
            }
            for title, errors in rows.items():
                row(name, measure, title, *(f"{error:.2%}" for error in errors))


def many_areas(count=3000):
    """Synthetic areas, with a square of the map each."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"area": range(count), "N": rng.integers(20, 5000, count), "sd": 30})
    table["mean"] = rng.uniform(50, 90, count)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    rings = [(1000 * (corners + divmod(k, 55))).tolist() for k in range(count)]
    features = [
        {"properties": {"name": k}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for k, ring in enumerate(rings)
    ]
    return table, {"features": features}


def slider():
    from playwright.sync_api import sync_playwright

    table, shapes = many_areas()
    areas = allocate.read_areas(table)
    heading("3,000 areas", "Time")
    for measure in ("worst", "mean"):
        seconds, front = cpu(
            lambda measure=measure: allocate.pareto_front(areas, 40_000, area_measure=measure), 1
        )
        row(f"The front against the {measure} area", duration(seconds))
    with tempfile.TemporaryDirectory() as name, sync_playwright() as driver:
        folder = Path(name)
        (folder / "map.geojson").write_text(json.dumps(shapes))
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for title, boundaries in (("A step", None), ("A step with maps", folder / "map.geojson")):
            allocate.save_report(folder / "page.html", front=front, map=boundaries)
            page = browser.new_page(viewport={"width": 1280, "height": 900})
            page.goto((folder / "page.html").as_uri())
            page.wait_for_selector("body[data-ready]", timeout=120_000)
            steps = [page.evaluate(STEP, value) for value in range(10, 35)]
            row(f"{title}, the median of 25", duration(statistics.median(steps) / 1000))
            page.close()


def main():
    accuracy()
    worst_area()
    slider()
