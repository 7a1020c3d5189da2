// Charts, drawn by Plotly. It reads some HTML in its text, so all text is escaped for it.

function literal(text) {
  return String(text ?? "").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function shortened(text, most) {
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

function seriesTraces(series, chart) {
  const { kind, colour, width } = series;
  const [along, across] = chart.sideways ? ["y", "x"] : ["x", "y"];
  const labels = series.labels ?? (chart.ticks.length && series.x?.map((x) => chart.ticks[x]));
  const trace = {
    [along]: series.x,
    [across]: series.y,
    name: literal(series.name),
    showlegend: Boolean(series.name) && !series.shade,
    opacity: series.opacity,
    hovertext: labels ? labels.map(literal) : undefined,
    hovertemplate: `${labels ? "%{hovertext}" : `%{${along}:,.5~r}`}: %{${across}:,.5~r}<extra></extra>`,
    marker: { color: colour, size: kind === "line" ? 5 : width ?? 9 },
    line: { color: colour, width: width ?? 2 },
  };
  if (kind === "bars") return [{ ...trace, type: "bar", orientation: chart.sideways ? "h" : "v", width: width ?? undefined }];
  if (kind === "line") return [{ ...trace, mode: series.dotted ? "lines+markers" : "lines" }];
  if (kind === "rings") {
    return [{ ...trace, mode: "markers", hovertemplate: null, hoverinfo: "skip", marker: { ...trace.marker, symbol: "circle-open", line: { width: 2.5 } } }];
  }
  if (kind === "band") {
    const outline = { x: [...series.x, ...[...series.x].reverse()], y: [...series.y, ...[...series.y_low].reverse()] };
    return [{ ...trace, ...outline, mode: "none", fill: "toself", fillcolor: colour, hovertemplate: null, hoverinfo: "skip" }];
  }
  if (kind === "level") {
    // On a hidden axis from 0 to 1, a line spans the chart and still has its place in the legend.
    const ends = { [along]: series.y.flatMap(() => [0, 1, null]), [across]: series.y.flatMap((y) => [y, y, null]) };
    const line = { color: colour, width: 1.5, dash: "dash" };
    return [{ ...trace, ...ends, [`${along}axis`]: `${along}2`, mode: "lines", line, hovertemplate: null, hoverinfo: "skip" }];
  }
  if (series.shade) {
    const { ramp } = REPORT.style;
    const colorbar = { title: { text: literal(series.name), side: "right" }, thickness: 10, outlinewidth: 0 };
    Object.assign(trace.marker, { color: series.shade, colorscale: ramp.map((c, k) => [k / (ramp.length - 1), c]), colorbar });
  }
  return [{ ...trace, mode: "markers" }];
}

function chartLayout(chart, height) {
  const [along, across] = chart.sideways ? ["y", "x"] : ["x", "y"];
  const axis = (label, log) => ({
    title: { text: literal(label), standoff: 10 }, type: log ? "log" : "linear", automargin: true,
    gridcolor: "#e9edf1", linecolor: "#c6cdd6", zeroline: false, exponentformat: log ? "power" : "none",
    separatethousands: true, ticklabelstandoff: 4, dtick: log ? 1 : undefined,
  });
  const first = { ...axis(chart.x_label, chart.log_x), showgrid: false, showline: true };
  const places = chart.series.flatMap((series) => series.x ?? []);
  if (chart.ticks.length) {
    first.tickvals = chart.ticks.map((_, k) => k);
    first.ticktext = chart.ticks.map((text) => literal(shortened(text, 34)));
  } else if (!chart.log_x && places.every((x) => x === null || Number.isInteger(x))) {
    const [least, most] = extent(places);
    if (most - least < 8) first.dtick = 1;
  }
  if (chart.sideways) first.autorange = "reversed";
  return {
    height,
    margin: { l: 56, r: 16, t: 28, b: 44 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3c4858" },
    [`${along}axis`]: first,
    [`${along}axis2`]: { overlaying: along, range: [0, 1], visible: false, fixedrange: true },
    [`${across}axis`]: axis(chart.y_label, false),
    barmode: chart.stacked ? "relative" : "group",
    bargap: 0.25,
    hovermode: "closest",
    hoverlabel: { bgcolor: "#1c2733", bordercolor: "#1c2733", font: { color: "#fff" } },
    showlegend: chart.series.length > 1 || chart.stacked,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    annotations: chart.notes.map(([x, y, text]) => ({ x, y, text: literal(text), showarrow: false })),
  };
}

// Returns the element that Plotly drew in. `extra` series go on top.
function chartBlock(host, chart, extra = [], height = 340) {
  const plot = html("div", { class: "plot", "data-figure": chart.name });
  host.append(html("h3", {}, chart.title), plot);
  const traces = [...chart.series, ...extra].flatMap((series) => seriesTraces(series, chart));
  const tools = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  const toImageButtonOptions = { format: "svg", filename: chart.name };
  const config = { responsive: true, displaylogo: false, modeBarButtons: tools, toImageButtonOptions };
  Plotly.newPlot(plot, traces, chartLayout(chart, height), config);
  return plot;
}
