// Renders icon.svg at the sizes that the manifest lists: node icons/render.mjs
import { readFile } from 'node:fs/promises';
import { importSource, runSteps } from '../scripts/setup/steps.mjs';

await runSteps(async () => {
  const { launchChrome } = await importSource('src/node/browser/launch-chrome.ts');
  const browser = await launchChrome();
  const page = await browser.newPage();
  await page.setContent(`<body style="margin: 0">${await readFile('icons/icon.svg', 'utf8')}`);
  for (const size of [16, 32, 48, 128]) {
    await page.setViewport({ width: size, height: size });
    await page.screenshot({ path: `icons/icon-${size}.png`, omitBackground: true });
  }
  await browser.close();
});
