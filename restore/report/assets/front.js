// A Pareto front: its chart, and the weights that move the fuzzy pick.

// The same rule as restore.decision.choice.choose: ties go to the best compromise, then the first.
function fuzzyPick({ memberships, rule_scores }, method, weights) {
  const rounded = (score) => Math.round(score * 1e12);
  const sums = memberships.map((row) => row.reduce((sum, membership, k) => sum + membership * weights[k], 0));
  const total = sums.reduce((a, b) => a + b, 0);
  const compromise = sums.map((sum) => rounded(sum / total));
  const heaviest = Math.max(...weights);
  const worst = (row) => rounded(1 - Math.max(...row.map((membership, k) => ((1 - membership) * weights[k]) / heaviest)));
  const scores = { compromise, "max-min": memberships.map(worst), rules: rule_scores?.map(rounded) }[method];
  const beats = (row, best) => (scores[row] - scores[best] || compromise[row] - compromise[best]) > 0;
  return scores.reduce((best, _, row) => (beats(row, best) ? row : best), 0);
}

// Returns a function that marks a solution in the chart.
function makeFront(host, front, start, choose) {
  const [left, right] = [html("div", { class: "card" }), html("div", { class: "card weights" })];
  host.append(html("div", { class: "split" }, left, right));
  const picked = front.chart.series.at(-1);
  const parallel = picked.kind === "line";
  const shown = { ...picked, name: "Shown below", colour: "#1c2733", width: picked.width * (parallel ? 0.4 : 1.45) };
  // In parallel coordinates one series holds all solutions, each followed by a gap.
  const pointsEach = parallel ? front.objectives.length + 1 : 1;
  const chart = { ...front.chart, series: [...front.chart.series, shown] };
  const redraw = chartBlock(left, chart, 380, (point) => choose(Math.floor(point / pointsEach)));
  const outline = (series, row) => { [series.x, series.y] = front.outlines[row]; };

  const methods = { ...(front.own_rule && { own: front.own_rule }), compromise: "Best compromise", "max-min": "Max-min", ...(front.rule_scores && { rules: "Rules" }) };
  const method = html("select", { change: repick }, ...Object.entries(methods).map(([value, text]) => html("option", { value }, text)));
  // A slider snaps to its steps, so the weights are kept beside it: the given ones stay exact.
  const weights = [...front.weights];
  const most = 2 * Math.max(...weights);
  const sliders = front.objectives.map((_, k) => {
    const input = (event) => {
      weights[k] = Number(event.target.value);
      if (method.value === "own") method.value = front.method;
      repick();
    };
    return html("input", { type: "range", min: 0, max: most, step: most / 200, input });
  });
  const outputs = sliders.map(() => html("output"));
  const verdict = html("p", { class: "pick", "aria-live": "polite" });
  right.append(
    html("div", { class: "bar" }, html("h3", {}, "Weights"), button("Reset", () => { reset(); repick(); })),
    ...front.objectives.map((name, k) => html("label", {}, html("span", {}, name), outputs[k], sliders[k])),
    html("label", {}, html("span", {}, "Method"), method),
    verdict,
  );

  function tell(row) {
    weights.forEach((weight, k) => { outputs[k].textContent = figure(weight); });
    verdict.textContent = row === null ? "At least one weight must be above zero." : `The pick is solution ${row}.`;
  }

  function reset() {
    front.weights.forEach((weight, k) => { weights[k] = sliders[k].value = weight; });
    method.value = front.own_rule ? "own" : front.method;
  }

  function repick() {
    const weighed = () => (weights.some(Boolean) ? fuzzyPick(front, method.value, weights) : null);
    const row = method.value === "own" ? start : weighed();
    tell(row);
    if (row === null) return;
    outline(picked, row);
    choose(row);
  }

  reset();
  tell(start);
  return (row) => { outline(shown, row); redraw(); };
}
