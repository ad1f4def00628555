import { expect, test } from 'vitest';
import { recordDemo } from '../../scripts/run-demo.ts';
import { workspace } from '../cli/workspace.ts';

test('the headless demo saves a picture of the tab and a trace of every button', async () => {
  const { path, read, cli } = workspace();
  await recordDemo({ trace: path('out/trace.json'), screenshot: path('out/tab.png') });
  const report = JSON.parse((await cli('report', 'out/trace.json', '--json')).stdout);

  expect(report.modules).toMatchObject([{ traced: true }, { traced: true }]);
  expect(report.sites[0].frames.map((frame) => frame.function)).toContain('findProduct');
  expect(report.sites.filter(({ label }) => label)).toMatchObject([{ label: 'thumbnails', liveBytes: 10 * 4096 }]);
  expect(report.violations).toMatchObject([{ kind: 'double-free', count: 1 }]);
  expect(report.peakBytes).toBeGreaterThan(Math.max(2 ** 20, report.currentBytes));
  expect(read('out/tab.png').toString('latin1', 1, 4)).toBe('PNG');
});
