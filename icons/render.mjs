// Renders icon.svg at the sizes that the manifest lists: node icons/render.mjs
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { runnerImport } from 'vite';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const { module } = await runnerImport(here('../src/node/browser/launch-chrome.ts'), { configFile: false });

const browser = await module.launchChrome();
const page = await browser.newPage();
await page.setContent(`<body style="margin: 0">${await readFile(here('icon.svg'), 'utf8')}`);
for (const size of [16, 32, 48, 128]) {
  await page.setViewport({ width: size, height: size });
  await page.screenshot({ path: here(`icon-${size}.png`), omitBackground: true });
}
await browser.close();
