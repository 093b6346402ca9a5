// The marks of compliance. They differ in sign and in lightness, so none depends on hue.

const SIDE_PX = 18;
const PIXEL_RATIO = 2;

export const BADGES = {
  complies: { sign: "✓", meaning: "met", fill: "#ffffff", ink: "#0b5cad" },
  exceeds: { sign: "!", meaning: "exceeded", fill: "#1b2430", ink: "#ffffff" },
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

/** Each under the name of its verdict. */
export function addBadges(map) {
  for (const [verdict, badge] of Object.entries(BADGES)) {
    const canvas = drawBadge(badge);
    map.addImage(verdict, canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height), {
      pixelRatio: PIXEL_RATIO,
    });
  }
}
