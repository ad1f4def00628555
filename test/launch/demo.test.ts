import { expect, test } from 'vitest';
import { recordDemo } from '../../scripts/run-demo.ts';
import { workspace } from '../cli/workspace.ts';

test('the headless demo saves a picture of the tab, and a trace that names both leaks and not the table', async () => {
  const { path, read, cli } = workspace();
  await recordDemo({ trace: path('out/trace.json'), screenshot: path('out/tab.png') });
  const report = JSON.parse((await cli('report', 'out/trace.json', '--json')).stdout);

  expect(report.modules).toMatchObject([{ traced: true }, { traced: true }, { traced: true }]);
  expect(report.suspects[0]).toMatchObject({
    kind: 'lost',
    title: { function: 'drawBar' },
    objects: { type: 'Paint' },
  });
  expect(new Set(report.suspects.slice(1).map(({ kind, title }) => `${kind} ${title.function}`))).toEqual(
    new Set(['leftover findProduct']),
  );
  expect(report.suspects[1].message).toContain('5 of 5 rounds');
  expect(report.sites.filter(({ label }) => label)).toMatchObject([{ label: 'thumbnails', liveBytes: 10 * 4096 }]);
  expect(report.peakBytes).toBeGreaterThan(Math.max(2 ** 20, report.currentBytes));
  expect(read('out/tab.png').toString('latin1', 1, 4)).toBe('PNG');
});
