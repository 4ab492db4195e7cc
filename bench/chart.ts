import { OURS } from './contenders/ours';
import { format, titleOf } from './report';
import { layeredTitle, type Figure, type Results } from './results';

const MEASURES: Record<string, string> = {
  insert: 'Insert a node',
  descendants: 'Read 10,000 descendants',
  move: 'Move about 100 nodes',
};
const [LABELS, PANEL, BAR_AREA, ROW] = [190, 240, 180, 20];
/** The logarithmic axis runs from 0.01 ms to 10 s. */
const [LEAST, DECADES] = [0.01, 6];

function text(x: number, y: number, content: string, style: string = ''): string {
  return `<text x="${x.toFixed(0)}" y="${y}"${style}>${content}</text>`;
}

/** Median times at 100,000 nodes: a row of panels for each measure, a column for each database. */
export function chart(runs: Results[]): string {
  const parts = [
    text(10, 22, 'Median milliseconds at 100,000 nodes. Logarithmic scale; shorter is better.'),
  ];
  let top = 56;
  for (const [measure, title] of Object.entries(MEASURES)) {
    parts.push(text(10, top, title, ' font-weight="bold"'));
    const figuresOf = (run: Results): Figure[] =>
      run.figures.filter((f) => f.workload === layeredTitle(100_000) && f.measure === measure);
    const contenders = [...new Set(runs.flatMap(figuresOf).map(({ contender }) => contender))];
    const baseline = (contender: string): number => top + ROW * (contenders.indexOf(contender) + 1);
    for (const contender of contenders) parts.push(text(10, baseline(contender), contender));
    runs.forEach((run, column) => {
      const left = LABELS + 40 + column * PANEL;
      parts.push(text(left, top, titleOf(run), ' font-weight="bold"'));
      for (const { contender, value } of figuresOf(run)) {
        const y = baseline(contender);
        const width = Math.max(1, (Math.log10(value / LEAST) / DECADES) * BAR_AREA);
        parts.push(
          `<rect x="${left}" y="${y - 12}" width="${width.toFixed(0)}" height="14" fill="${contender === OURS ? '#1a66cc' : '#b4bcc6'}"/>`,
        );
        parts.push(text(left + width + 5, y, format(value)));
      }
    });
    top += ROW * (contenders.length + 2);
  }
  const [width, height] = [LABELS + 40 + runs.length * PANEL, top - ROW];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
