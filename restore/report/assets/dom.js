// Labels come from users' files, so they enter the page only as text nodes, never as markup.

const REPORT = JSON.parse(document.getElementById("report-data").textContent);
const { supply: SUPPLY, symbols: SYMBOLS, ramp: RAMP } = REPORT.style;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function button(text, click, attributes = {}) {
  return html("button", { type: "button", click, ...attributes }, text);
}

function figure(value) {
  const digits = Math.abs(value) >= 1e4 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

function clamp(value, least, most) {
  return Math.max(least, Math.min(most, value));
}

// The least and the greatest number. Spreading a long list into Math.min would overflow the stack.
function extent(values) {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) {
    if (typeof value !== "number") continue;
    least = Math.min(least, value);
    most = Math.max(most, value);
  }
  return [least, most];
}

function shortened(text, most) {
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

const RULER = document.createElement("canvas").getContext("2d");
const FONT_FAMILY = getComputedStyle(document.body).fontFamily;

function textWidth(text, font) {
  RULER.font = `${font} ${FONT_FAMILY}`;
  return RULER.measureText(text).width;
}

function pathText(points) {
  return `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
}

function keyed(sample, text) {
  return html("span", {}, svg("svg", { width: 20, height: 20 }, sample), text);
}

function rampLegend(label, [least, most], colours) {
  const ramp = html("span", { class: "ramp", style: `background: linear-gradient(90deg, ${colours})` });
  return html("span", {}, html("strong", {}, label), figure(least), ramp, figure(most));
}

function pointerIn(picture, event) {
  const box = picture.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

// Adds an SVG element. Returns it, and a function that shows a tooltip on it, or hides it.
function pictureIn(host, look, heading) {
  const tip = html("div", { class: "tip", hidden: "" });
  const picture = svg("svg", { role: "img", pointerleave: () => { tip.hidden = true; } });
  fill(host, {}, [heading, html("div", { class: `picture ${look}` }, picture, tip)]);
  return [picture, (text, point) => {
    tip.hidden = !text;
    if (!text) return;
    tip.textContent = text;
    tip.style.left = `${clamp(point[0] + 14, 0, picture.clientWidth - tip.offsetWidth)}px`;
    tip.style.top = `${point[1] + 16}px`;
  }];
}

function whenWidthChanges(picture, draw) {
  new ResizeObserver(() => {
    const { width } = picture.getBoundingClientRect();
    if (width && Math.abs(width - picture.viewBox.baseVal.width) > 1) requestAnimationFrame(draw);
  }).observe(picture);
}
