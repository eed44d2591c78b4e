"""The page in headless Chromium. The truth is the Python model's own answers."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from metamodel import Metamodel
from metamodel.networks.perceptron import ACTIVATIONS
from metamodel.report.payload import SCRIPTED, describe
from metamodel.scaling import POWERS
from metamodel.study.reporting import Report
from tests.report.built import plane, query, response, runs_of

pytestmark = pytest.mark.filterwarnings("ignore::metamodel.MetamodelWarning")

GAP, RULE = "</script><img src=x onerror=alert(1)>", "_$\\frac{ 規則 <!--"
RANGES = {GAP: (0.25, 4.0), "__proto__": (1, 6), RULE: (0, 2), "on": (0, 1), "fixed": (3.0, 3.0)}
NAMES = {
    "integers": ["__proto__"],
    "categories": {RULE: ("<b>a</b>", "$x^$", "it's {{ 7 }}"), "on": ("no", "yes")},
}
COLUMNS = 7
OUTPUTS = ['"wait" & <i>more', "время $", "constructor"]
CAUTION = "<script>alert(1)</script> is overloaded."


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    wait = response("perceptron", COLUMNS, rng, transform="log")
    responses = [
        replace(wait, support=replace(wait.support, ranges={GAP: [0.25, 3.5]})),
        response("cascade", COLUMNS, rng, "tanh", "sqrt"),
        response("polynomial", COLUMNS, rng, stops_at_zero=True),
    ]
    return Metamodel(
        RANGES, dict(zip(OUTPUTS, responses, strict=True)), cautions=[CAUTION], **NAMES
    )


@pytest.fixture(scope="module")
def address(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    return Report(model, runs_of(model, 9)).save(folder / "report.html").as_uri()


@pytest.fixture(autouse=True)
def quiet_and_offline(browser):
    """Every test also shows that the page logs no error and asks for nothing but itself."""
    yield
    assert browser.get_log("browser") == []
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = [e["params"]["request"]["url"] for e in events if "request" in e.get("params", {})]
    assert {url for url in asked if not url.startswith("data:")} <= {browser.current_url}


@pytest.fixture
def page(browser, address):
    if browser.current_url != address:
        browser.get(address)
    browser.execute_script("document.getElementById('reset').click()")
    return browser


def find(page, selector):
    return page.find_elements("css selector", selector)


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent.trim())"
    return page.execute_script(script, selector)


def type_in(page, j, text):
    find(page, f"#input-{j}")[0].send_keys(Keys.CONTROL, "a", Keys.NULL, text or Keys.DELETE)


def assert_answers_match(page, model):
    point, answers = page.execute_script("""return [
        [...document.querySelectorAll("[id^=input-]:is(input, select)")].map(e => +e.value),
        [...document.querySelectorAll(".answer")].map(({dataset: d}) => [d.value, d.low, d.high]),
    ]""")
    asked = query(model, [point])
    truth = np.vstack([model.predict(asked), *model.interval(asked)]).T
    np.testing.assert_allclose(np.array(answers, dtype=float), truth, rtol=1e-10, atol=1e-12)
    shown = [
        [value, *ends.split(" to ")]
        for value, ends in zip(texts(page, ".value"), texts(page, ".interval"), strict=True)
    ]
    np.testing.assert_allclose(np.char.replace(shown, ",", "").astype(float), truth, rtol=5e-4)
    return point


def test_sliders_boxes_and_selects_give_what_predict_and_interval_give(page, model):
    assert_answers_match(page, model)
    gap, servers = find(page, "[type=range]")
    gap.send_keys(Keys.HOME)
    servers.send_keys(Keys.END, Keys.LEFT)
    assert assert_answers_match(page, model)[:2] == [0.25, 5]
    gap.send_keys(Keys.PAGE_UP)
    Select(find(page, "#input-2")[0]).select_by_visible_text("it's {{ 7 }}")
    Select(find(page, "#input-3")[0]).select_by_visible_text("yes")
    assert assert_answers_match(page, model) == [0.625, 5, 2, 1, 3]
    type_in(page, 0, "3.0625")
    assert assert_answers_match(page, model)[0] == 3.0625
    assert gap.get_property("value") == "750"
    assert not any(texts(page, ".problem"))


def test_every_kind_activation_and_transform_is_evaluated_as_in_python(page):
    rng = np.random.default_rng(1)
    cases = product(SCRIPTED, ACTIVATIONS, POWERS, [False, True])
    responses = {str(case): response(case[0], COLUMNS, rng, *case[1:]) for case in cases}
    responses["no interval"] = replace(response("cascade", COLUMNS, rng), uncertainty=None)
    model = Metamodel(RANGES, responses, **NAMES)
    X = runs_of(model, 12, 1).X
    X[:3, 0] = [-0.5, 4.5, 5]  # outside, where the interval widens
    script = """const [model, points] = [readModel(JSON.parse(arguments[0])), arguments[1]];
        const answer = (y, x) => [y.predict(x), ...y.interval(x) ?? [null, null]];
        return points.map(x => model.outputs.map(y => answer(y, x)))"""
    found = page.execute_script(script, json.dumps(describe(model, X[0])), X.tolist())
    truth = np.stack([model.predict(query(model, X)), *model.interval(query(model, X))], axis=-1)
    assert (truth == 0).any() and np.isnan(truth[:, -1, 1:]).all()
    np.testing.assert_allclose(np.array(found, dtype=float), truth, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    ("j", "typed", "words"),
    [
        (0, "4.5", "was trained on 0.25 to 4."),
        (0, "3.75", "A guess: no run gave a value"),
        (1, "2.5", "takes whole numbers only"),
    ],
    ids=["outside", "blank", "fraction"],
)
def test_the_panel_warns_where_predict_does(page, model, j, typed, words):
    type_in(page, j, typed)
    assert words in " ".join(texts(page, ".problem"))
    assert_answers_match(page, model)


def test_an_empty_box_gives_no_answer_rather_than_one_for_zero(page):
    type_in(page, 0, "")
    assert texts(page, ".value") == ["–"] * 3
    assert texts(page, "#input-problems") == [f"{GAP} needs a number."]


def test_names_with_markup_stay_text(page):
    assert texts(page, ".control label") == list(RANGES)
    assert texts(page, ".verdicts a") == texts(page, ".answer .label") == OUTPUTS
    assert texts(page, "#input-2 option") == list(NAMES["categories"][RULE])
    assert f"Caution: {CAUTION}" in texts(page, ".cautions li")
    assert len(find(page, "script")) == 2
    images = page.execute_script("return [...document.images].map(e => e.naturalWidth)")
    assert len(images) == 3 * (2 + 4 + 1) and all(images)


def test_tabs_show_one_output_and_print_shows_all(page):
    def shown():
        return [section.is_displayed() for section in find(page, ".output")]

    find(page, ".tabs button")[1].click()
    assert shown() == [False, True, False]
    assert texts(page, "#profiled") == [OUTPUTS[1]]
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    printed = shown()
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert printed == [True, True, True]


def test_nothing_overflows_a_phone(page):
    screen = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    width = page.execute_script("return document.documentElement.scrollWidth")
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= 360


def test_the_policy_refuses_a_script_that_the_page_did_not_bring(page):
    has_run = page.execute_script("""const script = document.createElement("script");
        script.textContent = "window.hasRun = true";
        document.body.append(script);
        script.remove();
        return "hasRun" in window""")
    assert not has_run
    assert "Content Security Policy" in page.get_log("browser")[0]["message"]


def test_of_many_inputs_the_strongest_come_first_and_the_rest_unfold(browser, tmp_path):
    model = Metamodel({f"x{j}": (0, 1) for j in range(13)}, {"y": plane(1.5 ** np.arange(13))})
    browser.get(Report(model, runs_of(model, 4, 1)).save(tmp_path / "report.html").as_uri())
    assert texts(browser, ".axis > bdi") == [f"x{j}" for j in range(12, -1, -1)]
    assert [image.is_displayed() for image in find(browser, ".curves img")].count(True) == 8
    find(browser, "summary")[0].click()
    loaded = "return [...document.images].every(image => image.naturalWidth)"
    assert WebDriverWait(browser, 60, 0.05).until(lambda _: browser.execute_script(loaded))
