// Usage: npm run zip     Builds both extensions and packs them for their stores, with their source, in out/.
import { build, installPackages, runSteps } from './setup/steps.mjs';

await runSteps(async () => {
  installPackages();
  build('chrome', 'firefox');
  const { zipExtension, zipSource } = await import('./zip-extension.mjs');
  for (const browser of ['chrome', 'firefox']) console.log(zipExtension(browser, 'out'));
  console.log(zipSource('out'));
});
