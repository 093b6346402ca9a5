// The marks of compliance. They differ in sign and in lightness, so none depends on hue.

const SIDE_PX = 18;
const PIXEL_RATIO = 2;

export const BADGES = {
  complies: { sign: "✓", meaning: "met", fill: "#ffffff", ink: "#0b5cad" },
  exceeds: { sign: "!", meaning: "exceeded", fill: "#1b2430", ink: "#ffffff" },
  "exceeds another": { sign: "!", meaning: "exceeded for another indicator", fill: "#ffffff", ink: "#1b2430" },
  "no verdict": { sign: "?", meaning: "no verdict", fill: "#6b737d", ink: "#ffffff" },
};

export function drawBadge({ sign, fill, ink }) {
  const canvas = Object.assign(document.createElement("canvas"), {
    width: SIDE_PX * PIXEL_RATIO,
    height: SIDE_PX * PIXEL_RATIO,
  });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  const middle = SIDE_PX / 2;
  pen.scale(PIXEL_RATIO, PIXEL_RATIO);
  Object.assign(pen, {
    fillStyle: fill,
    strokeStyle: ink,
    lineWidth: 1.3,
    font: "bold 11px sans-serif",
    textAlign: "center",
  });
  pen.arc(middle, middle, middle - 1.5, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
  pen.fillStyle = ink;
  pen.fillText(sign, middle, middle + 4);
  return canvas;
}

/** For where there is no level. */
function drawHatching() {
  const side = 8 * PIXEL_RATIO;
  const canvas = Object.assign(document.createElement("canvas"), { width: side, height: side });
  const pen = Object.assign(canvas.getContext("2d", { willReadFrequently: true }), { fillStyle: "#8a919b90" });
  for (let row = 0; row < side; row++) for (const column of [0, 1]) pen.fillRect((side - row + column) % side, row, 1, 1);
  return canvas;
}

/** Each badge under the name of its verdict. */
export function addImages(map) {
  const badges = Object.entries(BADGES).map(([verdict, badge]) => [verdict, drawBadge(badge)]);
  for (const [name, canvas] of [...badges, ["hatching", drawHatching()]]) {
    map.addImage(name, canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height), {
      pixelRatio: PIXEL_RATIO,
    });
  }
}
