// A table that sorts and filters, and draws its rows a page at a time.

const PAGE_ROWS = 200;

// One number of decimals for the whole column, so that its digits line up.
function cellFormat(cells, heading) {
  const numbers = cells.filter((cell) => typeof cell === "number");
  const [least, most] = extent(numbers.map(Math.abs));
  let decimals = clamp(3 - Math.floor(Math.log10(most)), 1, 6);
  if (heading.endsWith("(pu)")) decimals = 4;
  else if (least > 0.99 && most <= 1) decimals = 6;
  if (numbers.every(Number.isInteger) && !heading.endsWith("(pu)")) decimals = 0;
  const format = new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return (cell) => {
    if (typeof cell === "boolean") return cell ? "yes" : "no";
    if (typeof cell !== "number") return cell ?? "";
    if (Math.abs(cell) < 1e-13 * most) return format.format(0); // what rounding leaves of a zero
    return cell && Math.abs(cell) < 0.5 * 10 ** -decimals ? cell.toExponential(1) : format.format(cell || 0);
  };
}

const TEXT_ORDER = new Intl.Collator("en", { numeric: true });

function compareCells(one, other, sign) {
  if (one === null || other === null) return (one === null) - (other === null);
  return sign * (typeof one === "string" ? TEXT_ORDER.compare(one, other) : one - other);
}

// `leadsTo` gives each row's case, and `choose` is told of a click. Returns a way to mark a case.
function makeTable(host, table, leadsTo = [], choose = null) {
  const { columns, headings } = table;
  const all = (columns[0] ?? []).map((_, row) => row);
  const formats = columns.map((cells, k) => cellFormat(cells, headings[k]));
  const kinds = columns.map((cells) => {
    if (cells.some((cell) => typeof cell === "number")) return "number";
    return cells.every((cell) => String(cell).length < 24) ? "short" : "";
  });
  let [shown, limit, sortBy, sign, wanted, chosen] = [all, PAGE_ROWS, null, 1, "", null];

  const heads = headings.map((text, k) => {
    const keydown = (event) => event.key === "Enter" && sort(k);
    return html("th", { class: kinds[k], tabindex: 0, click: () => sort(k), keydown }, text);
  });
  const body = html("tbody");
  const scroll = html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, ...heads)), body));
  const foot = html("div", { class: "foot note" });
  const input = (event) => { wanted = event.target.value.toLowerCase(); arrange(); };
  const filter = all.length > 25 && html("input", { type: "search", placeholder: "Filter", "aria-label": "Filter", input });
  const title = table.title && !table.folded && html("h3", {}, table.title);
  host.append(html("div", { class: "bar" }, title, filter), scroll, foot);

  function sort(column) {
    sign = column === sortBy ? -sign : kinds[column] === "number" ? -1 : 1;
    sortBy = column;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    arrange();
  }

  function arrange() {
    const matches = (row) => columns.some((cells) => String(cells[row] ?? "").toLowerCase().includes(wanted));
    shown = wanted ? all.filter(matches) : [...all];
    if (sortBy !== null) shown.sort((a, b) => compareCells(columns[sortBy][a], columns[sortBy][b], sign));
    limit = PAGE_ROWS;
    draw();
    scroll.scrollTop = 0;
  }

  function drawRow(row) {
    const line = html("tr", {}, ...columns.map((cells, k) => html("td", { class: kinds[k] }, formats[k](cells[row]))));
    const target = leadsTo[row] ?? null;
    if (target === null) return line;
    const keydown = (event) => event.key === "Enter" && choose(target);
    const look = target === chosen ? "leads chosen" : "leads";
    return fill(line, { class: look, "data-case": target, tabindex: 0, click: () => choose(target), keydown }, []);
  }

  function draw() {
    body.replaceChildren(...shown.slice(0, limit).map(drawRow));
    const more = shown.length > limit && button("Show more", () => { limit += 5 * PAGE_ROWS; draw(); });
    const count = more ? `${figure(limit)} of ${shown.length.toLocaleString("en")} rows.` : "";
    const file = (more || table.note) && table.file ? `All of it is in ${table.file}.` : "";
    foot.replaceChildren();
    fill(foot, {}, [more, [count, table.note, file].join(" ").trim()]);
  }

  draw();
  return (target) => {
    chosen = target;
    for (const line of body.children) line.classList.toggle("chosen", line.dataset.case === String(target));
    const line = body.querySelector(".chosen");
    if (!line) return;
    const [above, below] = [line.offsetTop - heads[0].offsetHeight, line.offsetTop + line.offsetHeight];
    scroll.scrollTop = clamp(scroll.scrollTop, below - scroll.clientHeight, above);
  };
}

function tableBlock(host, table) {
  if (!table.folded) return makeTable(host, table);
  const rows = `${table.rows.toLocaleString("en")} ${table.rows === 1 ? "row" : "rows"}`;
  const summary = html("summary", {}, table.title, html("span", { class: "note" }, [rows, table.file].filter(Boolean).join(" · ")));
  const details = html("details", {}, summary);
  summary.addEventListener("click", () => makeTable(details, table), { once: true });
  host.classList.add("folded");
  host.append(details);
}
