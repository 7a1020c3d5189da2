// The symbols and labels of a diagram.

const MOST_FULL_SIZE = 12; // more symbols of one kind shrink with the buses' spacing
const MOST_LABELLED_BUSES = 300;
const [BUS_FONT, BRANCH_FONT] = ["10.5px", "700 11.5px"];

function markPoint([symbol, at]) {
  return (SYMBOLS[symbol].on_branch ? NETWORK.middles : NETWORK.xy)[at];
}

function symbolNode(key, x, y, size = 1) {
  const { outline, fill, edge, letter } = SYMBOLS[key];
  const radius = SYMBOLS[key].size * size;
  const points = outline.map(([u, v]) => `${x + u * radius},${y - v * radius}`).join(" ");
  const shape = svg("polygon", { points, fill, stroke: edge, "stroke-width": 1.2 * size });
  return svg("g", { class: key }, shape, letter && svg("text", { x, y, class: "letter" }, letter));
}

// As `unit_symbols` of diagram/views.py: one symbol for each kind at a bus, and outlines for a crowd.
function unitSymbols(marks) {
  const once = (some) => [...new Map(some.map((mark) => [`${mark[0]} ${mark[1]}`, mark])).values()];
  return once([false, true].flatMap((existing) => {
    const group = once(marks.filter((mark) => SYMBOLS[mark[0]].letter && mark[3] === existing));
    return group.length <= PLACING.most_units ? group : group.map(([symbol, at]) => [SYMBOLS[symbol].in_a_crowd, at]);
  }));
}

// What lies under and over the network's lines and dots, and the symbols that were used.
// `dots` has each visible bus's box, and `lines` are [look, points].
function markNodes(scene, camera, dots, lines, roominess) {
  const pointOf = (mark) => camera.project(markPoint(mark));
  const seen = scene.marks.filter((mark) => camera.sees(pointOf(mark)));
  const [plain, units] = [seen.filter(([symbol]) => !SYMBOLS[symbol].letter), unitSymbols(seen)];
  const room = new Room(camera.size, [...dots.values()]);
  const [anchors, counts, under, over, operated] = [new Map(dots), {}, [], [], []];
  const widen = (bus, radius) => anchors.set(bus, anchors.get(bus).map((value, k) => (k < 2 ? value : Math.max(value, radius))));

  for (const [symbol] of plain) counts[symbol] = (counts[symbol] ?? 0) + 1;
  for (const mark of plain) {
    const [symbol, at] = mark;
    const size = counts[symbol] <= MOST_FULL_SIZE ? 1 : clamp(0.9 * roominess, 0.3, 1);
    const box = [...pointOf(mark), ...SYMBOLS[symbol].reach.map((half) => half * size)];
    over.push(symbolNode(symbol, box[0], box[1], size));
    if (!SYMBOLS[symbol].on_branch) widen(at, box[2]);
    else room.take(box);
    if (counts[symbol] <= SYMBOLS[symbol].most_labelled) operated.unshift([NETWORK.branches[at], box]);
  }
  const outlined = units.filter(([symbol]) => !SYMBOLS[symbol].letter);
  for (const [symbol, bus] of outlined) {
    const [x, y, radius] = dots.get(bus);
    const outer = radius * 1.15 + clamp(2.2 * roominess, 0.8, 2.2);
    under.push(symbolNode(symbol, x, y, outer / SYMBOLS[symbol].size));
    widen(bus, outer);
  }

  const sized = (text, font) => [textWidth(text, font) + 2, 11];
  const label = (text, anchor, font, look, ofBus) => {
    const box = room.placeLabel(anchor, sized(text, font), ofBus);
    return box && svg("text", { x: box[0], y: box[1] + 3.8, class: look }, text);
  };
  const lettered = units.filter(([symbol]) => SYMBOLS[symbol].letter);
  // In a cluster, a label could be taken for that of a neighbour.
  const isApart = ([x, y]) => room.buses.filter(([u, v]) => Math.hypot(u - x, v - y) < 16).length === 1;
  const few = dots.size <= MOST_LABELLED_BUSES ? [...dots.keys()] : [];
  const named = [...new Set([...lettered.map(([, bus]) => bus), ...few.filter((bus) => roominess >= 0.75 || isApart(dots.get(bus)))])];
  if (named.length || operated.length) {
    for (const box of anchors.values()) room.take(box);
    for (const [look, points] of lines) room.takeLine(points, look.heated ? HEAT : look.colour ? LINE : WISHED);
  }
  const nameOf = (bus) => shortened(NETWORK.buses[bus], 24);
  for (const bus of named) room.take(beside(anchors.get(bus), sized(nameOf(bus), BUS_FONT), PLACING.label_sides[0]), WISHED);
  const unitAt = new Map();
  const busLabel = (bus, anchor, ofBus) => anchor && label(nameOf(bus), anchor, BUS_FONT, "label", ofBus);
  for (const [symbol, bus] of lettered) {
    const box = room.placeUnit(anchors.get(bus));
    unitAt.set(bus, box);
    under.push(svg("path", { d: pathText([dots.get(bus), box]), class: "stem" }));
    over.push(fill(symbolNode(symbol, box[0], box[1]), { "data-bus": bus }, []));
  }
  over.push(...operated.map(([text, box]) => label(shortened(text, 24), box, BRANCH_FONT, "label operated")));
  const usual = new Set(named.filter((bus) => room.hasUsualPlace(anchors.get(bus), sized(nameOf(bus), BUS_FONT))));
  for (const bus of new Set([...usual, ...named])) over.push(busLabel(bus, anchors.get(bus), true) ?? busLabel(bus, unitAt.get(bus)));
  const rings = scene.view.ringed.map(pointOf).map(([cx, cy]) => svg("circle", { cx, cy, r: 17, class: "ring" }));
  const used = new Set([...plain, ...units].map(([symbol]) => symbol));
  return { under: [...rings, ...under], over: over.filter(Boolean), symbols: Object.keys(SYMBOLS).filter((key) => used.has(key)) };
}
