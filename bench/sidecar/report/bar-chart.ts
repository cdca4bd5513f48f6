const WIDTH = 760;
const MARGIN = 24;
const HEAD_HEIGHT = 80;
const ROW_HEIGHT = 48;
const FOOT_HEIGHT = 40;
const BAR = { left: 250, maxWidth: 410, height: 28 };

// An image follows the reader's system, which need not match the theme of the page around it. So
// the chart has a background of its own, and is legible on either.
const STYLE = `
    text { font: 15px system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif; fill: #1f2328 }
    .title { font-size: 19px }
    .title, .highlighted text:not(.note) { font-weight: 600 }
    .note { font-size: 13px; fill: #59636e }
    .card { fill: #ffffff; stroke: #d1d9e0 }
    .bar { fill: #8c959f }
    .highlighted .bar { fill: #0969da }
    @media (prefers-color-scheme: dark) {
      text { fill: #f0f6fc }
      .note { fill: #9198a1 }
      .card { fill: #0d1117; stroke: #3d444d }
      .bar { fill: #656c76 }
      .highlighted .bar { fill: #4493f8 }
    }`;

export interface Bar {
  readonly label: string;
  readonly note: string;
  readonly value: number;
  readonly highlighted: boolean;
}

export interface Chart {
  readonly title: string;
  readonly subtitle: string;
  readonly footnote: string;
  readonly bars: readonly Bar[];
}

const escaped = (text: string): string => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/** More digits would only show the noise between rounds. */
const rounded = (value: number): string =>
  value.toLocaleString("en", { maximumSignificantDigits: 3 });

function row({ label, note, value, highlighted }: Bar, index: number, largest: number): string {
  const width = Math.max(Math.round((BAR.maxWidth * value) / largest), 1);
  return `  <g${highlighted ? ' class="highlighted"' : ""} transform="translate(0 ${HEAD_HEIGHT + index * ROW_HEIGHT})">
    <text x="${MARGIN}" y="16">${escaped(label)}</text>
    <text class="note" x="${MARGIN}" y="33">${escaped(note)}</text>
    <rect class="bar" x="${BAR.left}" y="5" width="${width}" height="${BAR.height}" rx="2"/>
    <text x="${BAR.left + width + 8}" y="24">${rounded(value)}</text>
  </g>`;
}

/** Horizontal bars from zero, the longest first, as SVG. */
export function barChart({ title, subtitle, footnote, bars }: Chart): string {
  const sorted = bars.toSorted((a, b) => b.value - a.value);
  const height = HEAD_HEIGHT + sorted.length * ROW_HEIGHT + FOOT_HEIGHT;
  const values = sorted.map(({ label, note, value }) => `${label} (${note}): ${rounded(value)}.`);
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" aria-labelledby="title desc">
  <title id="title">${escaped(title)}</title>
  <desc id="desc">${escaped(`${subtitle}. ${values.join(" ")}`)}</desc>
  <style>${STYLE}
  </style>
  <rect class="card" x="0.5" y="0.5" width="${WIDTH - 1}" height="${height - 1}" rx="6"/>
  <text class="title" x="${MARGIN}" y="36">${escaped(title)}</text>
  <text class="note" x="${MARGIN}" y="57">${escaped(subtitle)}</text>
${sorted.map((bar, index) => row(bar, index, sorted[0].value)).join("\n")}
  <text class="note" x="${MARGIN}" y="${height - 18}">${escaped(footnote)}</text>
</svg>
`;
}
