// Charts in SVG, with hovering and a box to zoom into. A general charting library would make the
// file fifty times as large, and take seconds to open.

// Each bar as [x from, x to, y from, y to]: stacked on the earlier series, or beside them.
function barBoxes(chart, series) {
  const all = chart.series.filter(({ kind }) => kind === "bars");
  const [number, width] = [all.indexOf(series), series.width ?? 0.75];
  return series.y.map((y, k) => {
    const left = series.x[k] - width / 2;
    if (!chart.stacked) return [left + (width * number) / all.length, left + (width * (number + 1)) / all.length, 0, y ?? 0];
    const base = all.slice(0, number).reduce((sum, below) => sum + (below.y[k] * y > 0 ? below.y[k] : 0), 0);
    return [left, left + width, base, base + y];
  });
}

function chartAxes(chart) {
  const boxes = chart.series.filter(({ kind }) => kind === "bars").flatMap((series) => barBoxes(chart, series));
  const xs = [...chart.series.flatMap(({ x }) => x ?? []), ...boxes.flatMap((box) => box.slice(0, 2))];
  const ys = chart.series.flatMap(({ y, y_low }) => [...y, ...(y_low ?? [])]);
  const others = [...boxes.flatMap((box) => box.slice(2)), ...chart.notes.map(([, y]) => y), ...chart.y_spans];
  return [
    new Axis(chart.x_label, xs, { names: chart.ticks, log: chart.log_x, days: chart.days }),
    new Axis(chart.y_label, [...ys, ...others], { fromZero: boxes.length > 0 }),
  ];
}

function rampColour(value, [least, most]) {
  return RAMP[Math.round(((value - least) / (most - least || 1)) * (RAMP.length - 1))];
}

// `place` takes an x and a y to the screen, and `reach` is the least and the greatest x in sight.
function seriesNodes(chart, series, place, reach) {
  const { kind, colour, x, y } = series;
  const stroke = (d, width, more) => svg("path", { d, fill: "none", stroke: colour, "stroke-width": width, ...more });
  const area = (outlines) => svg("path", { d: outlines.map((points) => `${pathText(points)}Z`).join(""), fill: colour });
  if (kind === "level") return y.map((level) => stroke(pathText(reach.map((end) => place(end, level))), 1.5, { "stroke-dasharray": "7 5" }));
  if (kind === "bars") return [area(barBoxes(chart, series).map(([a, b, c, d]) => [place(a, c), place(b, c), place(b, d), place(a, d)]))];
  const points = y.map((value, k) => (value === null || x[k] === null ? null : place(x[k], value)));
  if (kind === "band") return [area([[...points, ...series.y_low.map((low, k) => place(x[k], low)).reverse()]])];
  if (kind === "line") {
    const d = points.map((point, k) => (point ? `${points[k - 1] ? "L" : "M"}${pathText([point]).slice(1)}` : "")).join("");
    const dots = series.dotted ? points.filter(Boolean).map((point) => pathText([point, point])).join("") : "";
    return [stroke(d, series.width ?? 2), stroke(dots, 5, { "stroke-linecap": "round" })];
  }
  const shades = series.shade && extent(series.shade);
  return points.map((point, k) => {
    const look = kind === "rings"
      ? { fill: "none", stroke: colour, "stroke-width": 2.2 }
      : { fill: shades ? rampColour(series.shade[k], shades) : colour, stroke: "#fff", "stroke-width": y.length > 40 ? 0 : 1 };
    return point && svg("circle", { cx: point[0], cy: point[1], r: (series.width ?? 9) / 2, ...look });
  });
}

function legendEntry(series) {
  const { kind, colour, name, shade, opacity } = series;
  if (shade) return rampLegend(name, extent(shade), RAMP);
  const dashes = kind === "level" ? { "stroke-dasharray": "7 5" } : {};
  const sample = {
    points: () => svg("circle", { cx: 10, cy: 10, r: 5, fill: colour }),
    rings: () => svg("circle", { cx: 10, cy: 10, r: 6, fill: "none", stroke: colour, "stroke-width": 2 }),
    line: () => svg("path", { d: "M0 10H20", stroke: colour, "stroke-width": 2, ...dashes }),
    bars: () => svg("rect", { x: 3, y: 4, width: 14, height: 12, fill: colour, opacity }),
  }[{ level: "line", band: "bars" }[kind] ?? kind];
  return keyed(sample(), name);
}

// Returns a function that draws it again. `choose` is told the position of a point that is clicked.
function chartBlock(host, chart, height = 300, choose = null) {
  const [picture, tip] = pictureIn(host, "plot", html("h3", {}, chart.title));
  fill(picture, { "data-figure": chart.name, "aria-label": chart.title }, []);
  const named = chart.series.filter(({ name }) => name && (chart.series.length > 1 || chart.stacked));
  host.append(html("div", { class: "legend centred" }, ...named.map(legendEntry)));
  const [xAxis, yAxis] = chartAxes(chart);
  const [bottom, side] = chart.sideways ? [yAxis, xAxis] : [xAxis, yAxis];
  const place = (x, y) => (chart.sideways ? [yAxis.at(y), xAxis.at(x)] : [xAxis.at(x), yAxis.at(y)]);
  const box = svg("path", { class: "box" });
  let pressed = null;
  if (chart.sideways) height = clamp(height, 19 * chart.ticks.length + 54, 44 * chart.ticks.length + 54);

  function draw() {
    const { width } = picture.getBoundingClientRect();
    const inside = layOutAxes([bottom, side], [width, height], chart.sideways);
    const reach = xAxis.range.map((end) => (xAxis.log ? 10 ** end : end));
    const drawn = chart.series.map((s) => svg("g", { class: `series ${s.kind}`, opacity: s.opacity }, ...seriesNodes(chart, s, place, reach)));
    const notes = chart.notes.map(([x, y, words]) => svg("text", { x: place(x, y)[0], y: place(x, y)[1] + 4, class: "remark" }, words));
    const clipped = svg("svg", { ...inside, viewBox: Object.values(inside).join(" ") }, ...drawn, ...notes);
    picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
    picture.replaceChildren(...axisNodes([bottom, side], height, chart.sideways), clipped, box);
  }

  function nearest([u, v]) {
    let best = { distance: 24 };
    for (const series of chart.series.filter(({ kind }) => ["line", "points", "bars"].includes(kind))) {
      if (choose && !series.labels) continue;
      const boxes = series.kind === "bars" && barBoxes(chart, series);
      series.y.forEach((y, k) => {
        if (y === null || (boxes && !y)) return;
        const [a, b] = boxes ? [place(boxes[k][0], boxes[k][2]), place(boxes[k][1], boxes[k][3])] : Array(2).fill(place(series.x[k], y));
        const distance = Math.hypot(u - clamp(u, ...extent([a[0], b[0]])), v - clamp(v, ...extent([a[1], b[1]])));
        if (distance < best.distance) best = { distance, series, k };
      });
    }
    return best;
  }

  function describe({ series, k }) {
    if (series.labels && chart.ticks.length) return series.labels[k];
    const x = xAxis.describe(series.x[k]);
    const lines = [series.labels?.[k] ?? series.name, `${chart.x_label}: ${x}`, `${chart.y_label}: ${figure(series.y[k])}`];
    return [...lines, series.shade && `${series.name}: ${figure(series.shade[k])}`].filter(Boolean).join("\n");
  }

  fill(picture, {
    pointerdown: (event) => { pressed = pointerIn(picture, event); picture.setPointerCapture(event.pointerId); },
    pointermove: (event) => {
      const [u, v] = pointerIn(picture, event);
      const found = pressed ? {} : nearest([u, v]);
      tip(found.series && describe(found), [u, v]);
      if (pressed) box.setAttribute("d", `M${pressed}H${u}V${v}H${pressed[0]}Z`);
    },
    pointerup: (event) => {
      const [start, end] = [pressed, pointerIn(picture, event)];
      pressed = null;
      box.removeAttribute("d");
      if (start?.every((pixel, k) => Math.abs(pixel - end[k]) > 8)) {
        [bottom, side].forEach((axis, k) => axis.zoom([start[k], end[k]]));
        draw();
      } else if (choose && nearest(end).series) choose(nearest(end).k);
    },
    pointercancel: () => { pressed = null; },
    dblclick: () => { [xAxis.range, yAxis.range] = [xAxis.full, yAxis.full]; draw(); },
  }, []);
  whenWidthChanges(picture, draw);
  draw();
  return draw;
}
