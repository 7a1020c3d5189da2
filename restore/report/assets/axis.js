// The axes of a chart: their ranges, their ticks, and the room that these need.

const TICK_FONT = "11.5px";
const TICK_LINE_PX = 13;

function multiplesOf(step, least, most) {
  const first = Math.ceil(least / step);
  return Array.from({ length: Math.floor(most / step) - first + 1 }, (_, k) => (first + k) * step || 0);
}

function roundSteps(least, most, count, whole) {
  const rough = Math.max((most - least) / count, whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  return multiplesOf(power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough), least, most);
}

// `least` and `most` are logarithms. Between few powers of ten there are ticks at 2 and 5 too.
function logSteps(least, most, count) {
  if (3 * (most - least) > count + 1) return roundSteps(least, most, count, true).map((power) => 10 ** power);
  const values = multiplesOf(1, least - 1, most).flatMap((power) => [1, 2, 5].map((factor) => factor * 10 ** power));
  return values.filter((value) => Math.log10(value) >= least && Math.log10(value) <= most);
}

function clockText(hours) {
  const minutes = ((Math.round(60 * hours) % 1440) + 1440) % 1440;
  return [Math.floor(minutes / 60), minutes % 60].map((count) => String(count).padStart(2, "0")).join(":");
}

// The lines of a text, broken between words to fit a width.
function wrapped(text, width) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && textWidth(`${lines.at(-1)} ${word}`, TICK_FONT) <= width) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

// Names often differ only at their ends, so it is the middle that goes.
function elided(text, width) {
  let shown = text;
  for (let kept = text.length >> 1; kept > 1 && textWidth(shown, TICK_FONT) > width; kept--) {
    shown = `${text.slice(0, kept - 1)}…${text.slice(1 - kept)}`;
  }
  return shown;
}

function widest(ticks) {
  return Math.max(0, ...ticks.flatMap(([, lines]) => lines.map((line) => textWidth(line, TICK_FONT))));
}

// From values to pixels along one side of a chart. `range` is in logarithms if `log` is set.
// With `days`, values are the hours from the midnight at which the first of them begins.
class Axis {
  constructor(label, values, { names = [], days = [], log = false, fromZero = false }) {
    Object.assign(this, { label, names, days, log, whole: values.every((v) => v === null || Number.isInteger(v)) });
    let [least, most] = extent(values).map((end) => this.scaled(end));
    if (!(least <= most)) [least, most] = [0, 1];
    const room = (days.length ? 0.02 : 0.06) * (most - least) || 0.1 * Math.abs(most) || 1;
    this.full = [fromZero && least === 0 ? 0 : least - room, most + room];
    if (names.length) this.full = [-0.55, names.length - 0.45];
    this.range = this.full;
  }

  scaled(value) {
    return this.log ? Math.log10(value) : value;
  }

  at(value) {
    const [[least, most], [start, end]] = [this.range, this.pixels];
    return start + ((this.scaled(value) - least) / (most - least)) * (end - start);
  }

  zoom(pixels) {
    const [[least, most], [start, end]] = [this.range, this.pixels];
    const range = extent(pixels.map((pixel) => least + ((pixel - start) / (end - start)) * (most - least)));
    if (range[1] - range[0] > 1e-6 * (this.full[1] - this.full[0])) this.range = range;
  }

  describe(value) {
    if (this.days.length) return `${this.days[Math.floor(value / 24)] ?? ""} ${clockText(value)}`;
    return this.names[value] ?? figure(value);
  }

  // About `count` of [value, lines of text].
  ticks(count) {
    const [least, most] = this.range;
    if (this.names.length) return this.names.map((name, k) => [k, [name]]).filter(([k]) => k >= least && k <= most);
    if (this.days.length) return this.clockTicks(count);
    const values = this.log ? logSteps(least, most, count) : roundSteps(least, most, count, this.whole);
    const decimals = this.log ? 0 : Math.max(0, ...values.map((value) => (value.toFixed(10).replace(/0+$/, "").split(".")[1]).length));
    return values.map((value) => [value, [value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: 10 })]]);
  }

  // The day stands under each midnight, and under the first tick.
  clockTicks(count) {
    const [[least, most], steps] = [this.range, REPORT.style.clock_steps];
    const hours = multiplesOf(steps.find((step) => most - least <= step * count) ?? steps.at(-1), least, most);
    const dayOf = (hour, k) => (hour % 24 === 0 || k === 0) && this.days[Math.floor(hour / 24)];
    return hours.map((hour, k) => [hour, [clockText(hour), dayOf(hour, k)].filter(Boolean)]);
  }

  // The ticks of a horizontal axis of this length, so that none touches the next.
  ticksAlong(length) {
    let ticks = this.ticks(length / (this.days.length ? 50 : 85));
    const pitch = () => (ticks.length > 1 ? (length * (this.scaled(ticks[1][0]) - this.scaled(ticks[0][0]))) / (this.range[1] - this.range[0]) : length);
    if (this.names.length) {
      const room = pitch() - 6;
      const fitted = (name) => wrapped(name, room).map((line) => (ticks.length <= 8 ? elided(line, room) : line));
      ticks = ticks.map(([value, [name]]) => [value, fitted(name)]);
    } else {
      for (let count = ticks.length - 1; count > 0 && widest(ticks) + 6 > pitch(); count--) ticks = this.ticks(count);
    }
    const every = Math.ceil((widest(ticks) + 4) / pitch());
    return ticks.filter((_, k) => k % every === 0);
  }
}

// Gives both axes their `shown` ticks and their `pixels`. Returns the box between them.
function layOutAxes([bottom, side], [width, height], sideways) {
  side.shown = side.ticks(5).map(([value, [text]]) => [value, [elided(text, 0.42 * width)]]);
  const left = 30 + Math.max(widest(side.shown), 14);
  bottom.shown = bottom.ticksAlong(width - left - 14);
  const right = Math.max(width - Math.max(14, bottom.names.length ? 0 : widest(bottom.shown) / 2 + 1), left + 1);
  const low = height - 31 - TICK_LINE_PX * Math.max(1, ...bottom.shown.map(([, lines]) => lines.length));
  bottom.pixels = [left, right];
  side.pixels = sideways ? [10, low] : [low, 10];
  return { x: left, y: 10, width: right - left, height: low - 10 };
}

function axisNodes([bottom, side], height, sideways) {
  const [[left, right], [top, low]] = [bottom.pixels, extent(side.pixels)];
  const text = (x, y, words, more = {}) => svg("text", { x, y, ...more }, words);
  const rule = (points, look) => svg("path", { d: pathText(points), class: look });
  const along = bottom.shown.flatMap(([value, lines]) => [
    (sideways || (bottom.days.length > 0 && value % 24 === 0)) && rule([[bottom.at(value), top], [bottom.at(value), low]], "grid"),
    rule([[bottom.at(value), low], [bottom.at(value), low + 4]], "rule"),
    ...lines.map((line, k) => text(bottom.at(value), low + 18 + TICK_LINE_PX * k, line, { class: "tick" })),
  ]);
  const up = side.shown.flatMap(([value, [words]]) => [
    !sideways && rule([[left, side.at(value)], [right, side.at(value)]], "grid"),
    text(left - 7, side.at(value) + 4, words, { class: "tick left" }),
  ]);
  const middle = Math.min((left + right) / 2, right + 12 - textWidth(bottom.label, "12.5px") / 2);
  return [
    ...along, ...up, rule([[left, low], [right, low]], "rule"),
    text(middle, height - 4, bottom.label, { class: "axis" }),
    text(-(top + low) / 2, 12, side.label, { class: "axis", transform: "rotate(-90)" }),
  ].filter(Boolean);
}
