// The what-if panel. The user's names only ever reach the page as textContent.
(() => {
  const model = readModel(JSON.parse(document.getElementById("model").textContent));
  const panel = document.getElementById("what-if");
  const controls = [...panel.querySelectorAll(".control")];
  const answers = [...panel.querySelectorAll(".answer")];
  const STOPS = 1000;
  const PROFILE_STEPS = model.inputs.length > 12 ? 10 : 20;
  let profiled = model.outputs[0];
  let isProfileDue = false;

  const field = (j) => controls[j].querySelector("select, [type=number]");
  const readPoint = () => controls.map((_, j) => parseFloat(field(j).value));
  const brief = (number) => String(Number(number.toPrecision(8)));

  // At least four digits, and as many more as it takes to show a change of `resolution`.
  function spell(number, resolution) {
    if (!Number.isFinite(number)) return number > 0 ? "∞" : "?";
    const needed = resolution > 0 ? Math.ceil(Math.log10(Math.abs(number) / resolution)) + 1 : 0;
    const digits = Math.min(Math.max(needed, 4), 15);
    const size = Math.abs(number);
    if (size >= 1e12 || (size > 0 && size < 1e-4)) return number.toExponential(digits - 1);
    if (size >= 10 ** digits) return Math.round(number).toLocaleString("en-US");
    const exactly = { minimumSignificantDigits: digits, maximumSignificantDigits: digits };
    return number === 0 ? "0" : number.toLocaleString("en-US", exactly);
  }

  // A slider stops at round numbers, so that the box shows the very value that is used.
  function valueAt(input, stop) {
    if (input.is_integer) return stop;
    if (stop === 0 || stop === STOPS) return stop ? input.high : input.low;
    const step = (input.high - input.low) / STOPS;
    const value = input.low + stop * step;
    const power = Math.floor(Math.log10(step));
    const rounded = Number(`${Math.round(value / 10 ** power)}e${power}`);
    return Math.min(Math.max(rounded, input.low), input.high);
  }

  function stopOf(input, value) {
    return input.is_integer ? value : (STOPS * (value - input.low)) / (input.high - input.low);
  }

  function isOutside({ low, high }, value) {
    const slack = 1e-9 * (high - low) + 1e-12 * Math.max(Math.abs(low), Math.abs(high));
    return Math.max(low - value, value - high) > slack;
  }

  function doubtOfInput(input, value) {
    const { name, low, high } = input;
    if (!Number.isFinite(value)) return `${name} needs a number.`;
    if (isOutside(input, value)) {
      const trained = low < high ? `${brief(low)} to ${brief(high)}` : `${brief(low)} only`;
      return `${name} was trained on ${trained}. Answers outside that can be far off.`;
    }
    if (input.is_integer && !Number.isInteger(value)) {
      return `${name} takes whole numbers only, so this describes no real system.`;
    }
    return "";
  }

  function doubtOfOutput(output, point, value) {
    const { lowest, highest } = output.support;
    const blank = output.blankIn(point);
    if (blank.length) return `A guess: no run gave a value at such a ${blank.join(" or ")}.`;
    if (highest > lowest && !(Math.max(lowest - value, value - highest) <= highest - lowest)) {
      const seen = `${spell(lowest)} to ${spell(highest)}`;
      return `The training runs averaged ${seen}. Simulate this point before relying on it.`;
    }
    return "";
  }

  function showAnswer(row, output, point) {
    const part = (name) => row.querySelector(`.${name}`);
    const isKnown = point.every(Number.isFinite);
    const value = isKnown ? output.predict(point) : NaN;
    const ends = isKnown ? output.interval(point) : null;
    const { lowest, highest } = output.support;
    const resolution = ends ? (ends[1] - ends[0]) / 2 : (highest - lowest) / 100;
    const [low, high] = ends ?? [NaN, NaN];
    Object.assign(row.dataset, { value, low, high });
    part("value").textContent = isKnown ? spell(value, resolution) : "–";
    const range = ends ? ends.map((end) => spell(end, resolution)).join(" to ") : "no interval";
    part("interval").textContent = isKnown ? range : "";
    part("problem").textContent = isKnown ? doubtOfOutput(output, point, value) : "";
  }

  // Above each slider, what moving it alone would do. All share one scale.
  function drawProfiles() {
    isProfileDue = false;
    const point = readPoint();
    const profiles = model.inputs.map((input, j) => {
      if (!controls[j].querySelector("polyline") || !point.every(Number.isFinite)) return [];
      const span = input.high - input.low;
      const steps = input.is_integer ? Math.min(span, PROFILE_STEPS) : PROFILE_STEPS;
      return times(steps + 1, (k) => {
        const moved = [...point];
        moved[j] = input.low + (k * span) / steps;
        if (input.is_integer) moved[j] = Math.round(moved[j]);
        return [(moved[j] - input.low) / span, profiled.predict(moved)];
      }).filter(([, y]) => Number.isFinite(y));
    });
    const heights = profiles.flat().map(([, y]) => y);
    const [low, high] = [Math.min(...heights), Math.max(...heights)];
    const down = (y) => (high > low ? (high - y) / (high - low) : 1);
    profiles.forEach((profile, j) => {
      const line = profile.map(([x, y]) => `${x},${down(y)}`).join(" ");
      controls[j].querySelector("polyline")?.setAttribute("points", line);
      controls[j].querySelector("polygon")?.setAttribute("points", line && `0,1 ${line} 1,1`);
    });
  }

  function update() {
    const point = readPoint();
    const doubts = model.inputs.map((input, j) => doubtOfInput(input, point[j]));
    controls.forEach((control, j) => {
      // A box that hid its last digits would show another number.
      if (field(j).type === "number") field(j).style.width = `${field(j).value.length + 5}ch`;
      field(j).setAttribute("aria-invalid", Boolean(doubts[j]));
      control.querySelector("[type=range]")?.setAttribute("aria-valuetext", field(j).value);
    });
    document.getElementById("input-problems").textContent = doubts.filter(Boolean).join(" ");
    model.outputs.forEach((output, k) => showAnswer(answers[k], output, point));
    if (!isProfileDue) requestAnimationFrame(drawProfiles);
    isProfileDue = true;
  }

  function reset() {
    model.inputs.forEach((input, j) => {
      field(j).value = input.start;
      const slider = controls[j].querySelector("[type=range]");
      if (slider) slider.value = stopOf(input, input.start);
    });
    update();
  }

  model.inputs.forEach((input, j) => {
    const slider = controls[j].querySelector("[type=range]");
    if (slider) {
      const [min, max] = input.is_integer ? [input.low, input.high] : [0, STOPS];
      Object.assign(slider, { min, max, step: 1 });
      slider.addEventListener("input", () => {
        field(j).value = valueAt(input, Number(slider.value));
        update();
      });
    }
    field(j).addEventListener(input.categories.length ? "change" : "input", () => {
      if (slider && field(j).value) slider.value = stopOf(input, Number(field(j).value));
      update();
    });
  });
  document.getElementById("reset").addEventListener("click", reset);
  document.addEventListener("output-chosen", ({ detail: k }) => {
    profiled = model.outputs[k];
    document.getElementById("profiled").textContent = profiled.name;
    update();
  });
  panel.querySelector(".live").hidden = false;
  reset();
})();
