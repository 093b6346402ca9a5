// Decibels in everyday words. The comparisons are rough, and say so.

const EVERYDAY = [
  [20, "rustling leaves", "leaves"],
  [30, "a whisper"],
  [40, "a quiet library", "library"],
  [50, "steady rain"],
  [60, "people talking nearby", "talking"],
  [70, "a vacuum cleaner in the room"],
  [80, "a lorry passing close by", "lorry"],
  [90, "a petrol lawnmower"],
  [100, "a road drill", "road drill"],
];

/** [dB, a word] for the legend. */
export const LANDMARKS = EVERYDAY.filter((entry) => entry[2]).map(([level, , word]) => [level, word]);

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function meaningOf(level, { plain }) {
  if (level == null) return null;
  const [, sound] = EVERYDAY.find(([each]) => level < each + 5) ?? EVERYDAY.at(-1);
  const loudness = level < 15 ? "too faint to hear" : `roughly as loud as ${sound}`;
  return `${capital(plain)}, outdoors: ${loudness}.`;
}

export function meaningOfChange(change) {
  if (change == null) return null;
  const [size, way] = [Math.abs(change), change > 0 ? "louder" : "quieter"];
  if (size < 1) return "Too small a change to hear.";
  if (size < 3) return `A little ${way}: most people would hardly notice.`;
  if (size < 5) return `Noticeably ${way}.`;
  return size < 10 ? `Clearly ${way}.` : `Much ${way}: 10 dB sounds ${change > 0 ? "twice" : "half"} as loud.`;
}
