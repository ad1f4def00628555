// An app under Vite, in the real tab, while it is edited.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer } from 'vite';
import { expect, onTestFinished, test } from 'vitest';
import { readRows, readText } from '../panel/driver.ts';
import { CHROME_EXTENSION, press, useChrome } from '../support/browser.ts';
import { ROOT } from '../support/serve.ts';
import { folderWith } from '../symbols/helpers.ts';
import { inspect, PATIENT } from './harness.ts';

const chrome = useChrome({ extension: CHROME_EXTENSION });

const scanner = (version: number, body: string): string => `${'// A comment.\n'.repeat(version)}function scan() {
  ${body}
}
globalThis.scanner = { version: ${version}, scan };
import.meta.hot.accept();`;
const LEAKY = 'const paint = new kit.Paint();\n  paint.setAntiAlias(true);';
const FIXED = 'const brush = new kit.Paint();\n  brush.delete();';

test('a line stays one suspect through hot reloads, and the verdict turns calm once it is fixed', async () => {
  const root = folderWith({
    'index.html': '<script src="/canvaskit.js"></script><script type="module" src="/main.js"></script>',
    'main.js': `globalThis.kit = await CanvasKitInit();\nawait import('./scanner.js');`,
    'scanner.js': scanner(0, LEAKY),
  });
  const publicDir = join(ROOT, 'node_modules/canvaskit-wasm/bin');
  const server = await createServer({
    root,
    publicDir,
    configFile: false,
    logLevel: 'silent',
    server: { host: '127.0.0.1', port: 0 },
  });
  onTestFinished(() => server.close());
  await server.listen();
  const { page, panel } = await inspect(chrome(), new URL(server.resolvedUrls.local[0]).origin, { stacks: 'exact' });
  const verdict = () => readText(panel, '.findings');
  async function useVersion(version: number, body?: string): Promise<void> {
    if (body) writeFileSync(join(root, 'scanner.js'), scanner(version, body));
    await expect.poll(() => page.evaluate('globalThis.scanner?.version'), PATIENT).toBe(version);
    await page.evaluate('for (let i = 0; i < 30; i++) scanner.scan()');
  }

  await useVersion(0);
  await press(panel, 'Find leaks');
  await expect.poll(verdict, PATIENT).toMatch(/^Leak: scan \(scanner.js:2:17\) lost 30 Paint/);

  await useVersion(1, LEAKY);
  await expect.poll(verdict, PATIENT).toMatch(/Since scanner.js changed, the line has left .* in 30 blocks/);
  await press(panel, 'Find leaks');
  await expect.poll(verdict, PATIENT).toMatch(/^Leak: scan \(scanner.js:3:17\) lost 60 Paint/);
  expect((await readRows(panel)).filter(({ title }) => title === 'scan')).toHaveLength(1);
  expect(await panel.$('.findings .notice.error')).not.toBeNull();

  await useVersion(2, FIXED);
  await expect
    .poll(verdict, PATIENT)
    .toMatch(/^Nothing new was lost since scanner.js changed. Before that, scan \(scanner.js:4:17\) left 60 Paint/);
  expect(await panel.$('.findings .notice.error')).toBeNull();
  expect((await readRows(panel))[0]).toMatchObject({ title: 'scan', kind: 'before edit' });
});
