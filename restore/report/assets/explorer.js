// A table beside the one case that is chosen in it: a step, a fault or a solution.

function factNodes(facts) {
  return facts.map(([label, value, unit]) => html("div", {}, html("dt", {}, label), html("dd", {}, value, " ", html("small", {}, unit))));
}

function download(name, content) {
  const href = URL.createObjectURL(new Blob([`${JSON.stringify(content, null, 2)}\n`], { type: "application/json" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function explorerBlock(host, explorer) {
  const { cases, stepping } = explorer;
  let current = explorer.start;
  const markInChart = explorer.front && makeFront(host, explorer.front, current, choose);

  const [title, facts, tables] = [html("h3"), html("dl", { class: "facts" }), html("div", { class: "detail" })];
  const back = button("‹ Back", () => choose(current - 1));
  const next = button("Next ›", () => choose(current + 1));
  const save = button("Download this solution", () => download(`solution_${current}.json`, cases[current].document));
  const tools = stepping ? [back, next] : [cases[current].document && save];
  const detail = html("div", { class: "card case" }, html("div", { class: "bar" }, title, ...tools), !stepping && facts);
  const list = html("div", { class: "card list" });
  if (stepping) host.append(html("div", { class: "split" }, detail, list));
  else host.append(...(explorer.front ? [detail, list] : [list, detail]));

  const showView = NETWORK && makeDiagram(detail, 520);
  detail.append(stepping ? facts : tables);
  const markInTable = makeTable(list, explorer.table, explorer.case_of_row, choose);

  function choose(number, focus) {
    current = number;
    const { view } = cases[number];
    title.textContent = view.title;
    facts.replaceChildren(...factNodes(cases[number].facts));
    tables.replaceChildren(...cases[number].tables.map(() => html("div")));
    cases[number].tables.forEach((table, k) => makeTable(tables.children[k], table));
    [back.disabled, next.disabled] = [number === 0, number === cases.length - 1];
    if (showView) showView(view, stepping || explorer.front ? focus : focusOf([view]));
    if (markInChart) markInChart(number);
    markInTable(number);
  }

  choose(current, NETWORK && (stepping || explorer.front) && focusOf(cases.map(({ view }) => view)));
}
