// Paints solids, lines and plumes in perspective on a part of a canvas. It needs no WebGL.
"use strict";

const HALF_VIEW = Math.tan((15 * Math.PI) / 180);

class Painter {
  // The camera stands `distance` from `focus`, along the unit vector `back`. `box` is [left, top, width, height].
  constructor(context, box, focus, back, up, distance) {
    Object.assign(this, { context, box, back, near: 0.02 * distance });
    this.eye = plus(focus, back, distance);
    this.right = unit(cross(up, back));
    this.up = cross(back, this.right);
    this.light = unit(plus(plus(back, this.up, 1.1), this.right, -0.6));
    this.focalLength = Math.min(box[2], box[3]) / 2 / HALF_VIEW;
  }

  depth(point) {
    return dot(plus(this.eye, point, -1), this.back);
  }

  pixelsAMetre(point) {
    return this.focalLength / Math.max(this.near, this.depth(point));
  }

  onCanvas(point) {
    const [offset, scale] = [plus(point, this.eye, -1), this.pixelsAMetre(point)];
    const [left, top, width, height] = this.box;
    return [left + width / 2 + scale * dot(offset, this.right), top + height / 2 - scale * dot(offset, this.up)];
  }

  faces(point, outward) {
    return dot(plus(this.eye, point, -1), outward) > 0;
  }

  // Begin a path through some points, less whatever is behind the camera.
  trace(points, isClosed) {
    const { context } = this;
    const all = isClosed ? [...points, points[0]] : points;
    const depths = all.map((point) => this.depth(point) - this.near);
    let isDown = false;
    const reach = (point) => {
      context[isDown ? "lineTo" : "moveTo"](...this.onCanvas(point));
      isDown = true;
    };
    context.beginPath();
    all.forEach((point, k) => {
      if (depths[k] * depths[k - 1] < 0) {
        reach(plus(point, plus(all[k - 1], point, -1), depths[k] / (depths[k] - depths[k - 1])));
      }
      if (depths[k] >= 0) reach(point);
      else if (!isClosed) isDown = false;
    });
  }

  line(points, colour, width = 1, isClosed = false) {
    this.trace(points, isClosed);
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" }).stroke();
  }

  polygon(points, colour) {
    this.trace(points, true);
    Object.assign(this.context, { fillStyle: colour }).fill();
  }

  // A convex solid. Its faces that look away are hidden by the rest, so their order does not matter.
  solid(faces, colour) {
    const middle = (points) => scaled(points.reduce((a, b) => plus(a, b)), 1 / points.length);
    const centre = middle(faces.flat());
    for (const face of faces) {
      const normal = unit(cross(plus(face[1], face[0], -1), plus(face[2], face[1], -1)));
      const outward = scaled(normal, Math.sign(dot(normal, plus(middle(face), centre, -1))));
      if (!this.faces(face[0], outward)) continue;
      const shade = 0.38 + 0.66 * Math.max(0, dot(outward, this.light));
      this.polygon(face, `rgb(${scaled(colour, shade)})`);
      Object.assign(this.context, { strokeStyle: `rgb(${scaled(colour, 0.82 * shade)})`, lineWidth: 0.7 }).stroke();
    }
  }

  spot(point, radius, colour) {
    if (!(this.depth(point) > this.near)) return;
    this.context.beginPath();
    this.context.arc(...this.onCanvas(point), radius, 0, 2 * Math.PI);
    Object.assign(this.context, { fillStyle: colour }).fill();
  }

  // A flame from `start` to `end`, which is a glow when seen end on.
  plume(start, end, width) {
    if (!(Math.min(this.depth(start), this.depth(end)) > this.near)) return;
    const { context } = this;
    const [from, to] = [start, end].map((point) => this.onCanvas(point));
    const [way, radius] = [plus(to, from, -1), width * this.pixelsAMetre(end)];
    const heading = Math.atan2(way[1], way[0]);
    const spread = norm(way) > radius ? Math.PI / 2 : Math.PI;
    const glow = context.createRadialGradient(...from, 0, ...from, norm(way) + radius);
    ["#fffbe6", "#ffc247e0", "#ff7a1a80", "#ff5a1a00"].forEach((each, k) => glow.addColorStop(k / 3, each));
    context.beginPath();
    context.moveTo(...from);
    context.arc(...to, radius, heading - spread, heading + spread);
    Object.assign(context, { fillStyle: glow }).fill();
  }

  text(words, [x, y], colour, textAlign = "left") {
    const font = `11px ${getComputedStyle(document.body).fontFamily}`;
    Object.assign(this.context, { font, fillStyle: colour, textAlign, textBaseline: "middle" }).fillText(words, x, y);
  }

  label(words, point, colour, lift = 0) {
    if (this.depth(point) > this.near) this.text(words, plus(this.onCanvas(point), [0, -lift]), colour, "center");
  }

  // Fill the box, coarsely, with a colour for each direction of sight.
  backdrop(colourOf) {
    const [left, top, width, height] = this.box;
    const [columns, rows] = [Math.ceil(width / 6), Math.ceil(height / 3)];
    const key = String([columns, rows, this.back, colourOf.key]);
    Painter.backdrops = Painter.backdrops?.size < 8 ? Painter.backdrops : new Map();
    if (!Painter.backdrops.has(key)) {
      const image = new ImageData(columns, rows);
      for (let pixel = 0; pixel < columns * rows; pixel++) {
        const across = (((pixel % columns) + 0.5) / columns - 0.5) * width;
        const down = ((Math.floor(pixel / columns) + 0.5) / rows - 0.5) * height;
        const sight = plus(plus(scaled(this.back, -this.focalLength), this.right, across), this.up, -down);
        image.data.set([...colourOf(unit(sight)), 255], 4 * pixel);
      }
      const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
      canvas.getContext("2d").putImageData(image, 0, 0);
      Painter.backdrops.set(key, canvas);
    }
    this.context.drawImage(Painter.backdrops.get(key), left, top, width, height);
  }
}
