// The metamodel's arithmetic, as in scaling.py, networks/, response.py and uncertainty.py.
"use strict";

function unpack({ bytes, base64 }) {
  const text = atob(base64);
  const view = new DataView(new ArrayBuffer(text.length));
  for (let k = 0; k < text.length; k++) view.setUint8(k, text.charCodeAt(k));
  return Float64Array.from({ length: view.byteLength / bytes }, (_, k) =>
    bytes === 4 ? view.getFloat32(4 * k, true) : view.getFloat64(8 * k, true),
  );
}

// By the series whose terms all have one sign, so that none cancel.
function erf(x) {
  if (!(Math.abs(x) < 6)) return Math.sign(x);
  let term = x;
  let sum = x;
  for (let n = 3; Math.abs(term) > 1e-17 * Math.abs(sum); n += 2) {
    term *= (2 * x * x) / n;
    sum += term;
  }
  return (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x) * sum;
}

const ACTIVATIONS = {
  silu: (x) => x / (1 + Math.exp(-x)),
  tanh: Math.tanh,
  sigmoid: (x) => 1 / (1 + Math.exp(-x)),
  softplus: (x) => (x > 20 ? x : Math.log1p(Math.exp(x))),
  gelu: (x) => (x * (1 + erf(x / Math.SQRT2))) / 2,
};

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const times = (count, make) => Array.from({ length: count }, (_, k) => make(k));

function dot(weights, start, values) {
  let sum = 0;
  for (let k = 0; k < values.length; k++) sum += weights[start + k] * values[k];
  return sum;
}

// Fills `sums` from the matrix at `start` and the biases after it, and returns where they end.
function applyLayer(weights, start, signals, sums) {
  const [rows, units] = [signals.length, sums.length];
  for (let unit = 0; unit < units; unit++) {
    let sum = weights[start + rows * units + unit];
    for (let row = 0; row < rows; row++) sum += signals[row] * weights[start + row * units + unit];
    sums[unit] = sum;
  }
  return start + (rows + 1) * units;
}

// Each makes a function from scaled inputs to every member's scaled output. payload.py lists them.
const NETWORKS = {
  perceptron({ inputs, hidden, activation, members, outputs, arrays }) {
    const weights = unpack(arrays.weights);
    const layers = [inputs, ...hidden, outputs].map((size) => new Float64Array(size));
    const activate = ACTIVATIONS[activation];
    return (x) => {
      layers[0].set(x);
      return times(members, (member) => {
        let at = (member * weights.length) / members;
        for (let depth = 1; depth < layers.length; depth++) {
          const sums = layers[depth];
          at = applyLayer(weights, at, layers[depth - 1], sums);
          if (depth === layers.length - 1) break;
          for (let unit = 0; unit < sums.length; unit++) sums[unit] = activate(sums[unit]);
        }
        return layers[layers.length - 1][0];
      });
    };
  },

  cascade({ inputs, units, activation, members, outputs, arrays }) {
    const [hidden, output] = [unpack(arrays.hidden), unpack(arrays.output)];
    const width = 1 + inputs + units;
    const activate = ACTIVATIONS[activation];
    return (x) =>
      times(members, (member) => {
        const signals = [1, ...x];
        for (let unit = 0; unit < units; unit++) {
          signals.push(activate(dot(hidden, (member * units + unit) * width, signals)));
        }
        return dot(output, member * outputs * width, signals);
      });
  },

  polynomial({ inputs, order, terms, members, arrays }) {
    const [coefficients, degrees] = [unpack(arrays.coefficients), unpack(arrays.degrees)];
    return (x) => {
      const table = x.map((u) => {
        const legendre = [1, u];
        for (let d = 1; d < order; d++) {
          legendre.push(((2 * d + 1) * u * legendre[d] - d * legendre[d - 1]) / (d + 1));
        }
        return legendre.map((value, d) => value * Math.sqrt(2 * d + 1));
      });
      const products = times(terms, (term) =>
        table.reduce((product, row, i) => product * row[degrees[term * inputs + i]], 1),
      );
      return times(members, (member) => dot(coefficients, member * terms, products));
    };
  },
};

// Makes a function from scaled inputs and their prediction to the interval's half width.
function halfWidthOf({ committee, gain, floor, reach, multiplier, ...packed }) {
  const members = NETWORKS[committee.name](committee);
  const [anchors, stretch] = [unpack(packed.anchors), unpack(packed.stretch)];
  return (x, z) => {
    const outside = Math.hypot(...x.map((u, i) => Math.max(Math.abs(u) - 1, 0) * stretch[i]));
    let least = Infinity;
    for (let at = 0; at < anchors.length; at += x.length) {
      let square = 0;
      for (let i = 0; i < x.length; i++) square += ((x[i] - anchors[at + i]) * stretch[i]) ** 2;
      least = Math.min(least, square);
    }
    const untried = Math.max(Math.sqrt(least) - reach, outside);
    const disagreement = mean(members(x).map((value) => (value - z) ** 2));
    return multiplier * Math.sqrt(gain * disagreement + floor + untried ** 4);
  };
}

// A point is an array in the order of the inputs, with a category given by its position.
function readModel({ inputs, columns, outputs }) {
  const encode = (point) =>
    columns.map(({ input, category }) =>
      category === null ? point[input] : Number(point[input] === category),
    );
  const scale = (point) => encode(point).map((v, c) => (v - columns[c].centre) * columns[c].gain);

  function readOutput({ name, network, scaling, support, uncertainty }) {
    const members = NETWORKS[network.name](network);
    const halfWidth = uncertainty && halfWidthOf(uncertainty);
    function restore(z) {
      let y = scaling.centre + scaling.spread * z;
      if (scaling.transform === "log") y = Math.exp(y);
      if (scaling.transform === "sqrt") y = Math.max(y, 0) ** 2;
      return support.stops_at_zero ? Math.max(y, 0) : y;
    }
    return {
      name,
      support,
      predict: (point) => restore(mean(members(scale(point)))),
      interval(point) {
        if (!halfWidth) return null;
        const x = scale(point);
        const z = mean(members(x));
        const half = halfWidth(x, z);
        return [restore(z - half), restore(z + half)];
      },
      // The inputs that stand where every run left this output blank.
      blankIn(point) {
        const values = encode(point);
        const isBeyond = (c, ends) => ends && (values[c] < ends[0] || values[c] > ends[1]);
        const beyond = columns.filter((_, c) => isBeyond(c, support.ranges[c]));
        return [...new Set(beyond.map(({ input }) => inputs[input].name))];
      },
    };
  }
  return { inputs, outputs: outputs.map(readOutput) };
}
