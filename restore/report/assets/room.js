// Finding room in a diagram for labels and unit symbols, by the rules of diagram/room.py.
// A box is [x, y, half its width, half its height], in pixels with y downwards.

const [SOLID, HEAT, LINE, WISHED] = [1, 2, 4, 8];
const GAP_PX = 1.5;
const PLACING = REPORT.style.placing;

function beside([x, y, across, up], [width, height], side, further = 0) {
  const gap = GAP_PX + further;
  return [x + side[0] * (across + gap + width / 2), y - side[1] * (up + gap + height / 2), width / 2, height / 2];
}

class Room {
  constructor([width, height], buses) {
    Object.assign(this, { width: Math.ceil(width), height: Math.ceil(height), buses });
    this.held = new Uint8Array(this.width * this.height);
  }

  *pixels([x, y, across, up]) {
    for (let v = Math.max(Math.floor(y - up), 0); v < Math.min(y + up, this.height); v++) {
      for (let u = Math.max(Math.floor(x - across), 0); u < Math.min(x + across, this.width); u++) yield v * this.width + u;
    }
  }

  take(box, what = SOLID) {
    for (const pixel of this.pixels(box)) this.held[pixel] |= what;
  }

  takeLine(points, what = LINE) {
    points.slice(1).forEach(([toX, toY], k) => {
      const [x, y] = points[k];
      const count = clamp(Math.ceil(Math.hypot(toX - x, toY - y)), 1, 4 * this.width);
      for (let step = 0; step <= count; step++) {
        const [u, v] = [Math.floor(x + ((toX - x) * step) / count), Math.floor(y + ((toY - y) * step) / count)];
        if (u >= 0 && v >= 0 && u < this.width && v < this.height) this.held[v * this.width + u] |= what;
      }
    });
  }

  isFree(box, of) {
    const [x, y, across, up] = box;
    if (x < across || y < up || x > this.width - across || y > this.height - up) return false;
    for (const pixel of this.pixels(box)) if (this.held[pixel] & of) return false;
    return true;
  }

  // `tries` are [boxes, what they must be free of], the best first.
  firstFree(tries) {
    for (const [boxes, avoided] of tries) {
      const box = boxes.find((one) => this.isFree(one, avoided));
      if (box) return box;
    }
    return null;
  }

  isNearest(bus, box) {
    const apart = (other) => Math.hypot(box[0] - other[0], box[1] - other[1]);
    return this.buses.every((other) => apart(other) >= apart(bus) - 0.5);
  }

  placeLabel(anchor, size, ofBus = false) {
    const narrow = [anchor[0], anchor[1], 0.5, anchor[3]];
    const sides = ofBus ? PLACING.label_sides : PLACING.branch_label_sides;
    const boxes = sides.map((side) => beside(side[1] ? narrow : anchor, size, side)).filter((box) => !ofBus || this.isNearest(anchor, box));
    const box = this.firstFree([[boxes, SOLID | HEAT | LINE], [boxes, SOLID | HEAT]]);
    if (box) this.take(box);
    return box;
  }

  hasUsualPlace(bus, size) {
    return this.isFree(beside(bus, size, PLACING.label_sides[0]), SOLID | HEAT | LINE);
  }

  placeUnit(bus) {
    const size = Array(2).fill(2 * PLACING.unit_radius + 1);
    const boxes = PLACING.unit_stems.flatMap((stem) => PLACING.unit_sides.map((side) => beside(bus, size, side, stem)));
    const near = boxes.slice(0, PLACING.unit_sides.length).filter((box) => this.isNearest(bus, box));
    const box = this.firstFree([
      [near, SOLID | HEAT | LINE | WISHED], [near, SOLID | HEAT | LINE], [near, SOLID | HEAT],
      [boxes, SOLID | HEAT | LINE], [boxes, SOLID | HEAT],
    ]) ?? boxes[0];
    this.take(box);
    this.takeLine([bus, box]);
    return box;
  }
}
