// Usage: npm test [-- VITEST ARGUMENTS…]     Installs what is missing, builds, and runs the tests.
import { build, importSource, installPackages, runNode, runSteps } from './setup/steps.mjs';

await runSteps(async () => {
  installPackages();
  // Here and not in the tests, where several would start the same installation at once.
  const { ensureBrowser } = await importSource('src/node/browser/ensure-browser.ts');
  const { CHROME, FIREFOX } = await importSource('src/node/browser/browser-kinds.ts');
  await ensureBrowser(CHROME);
  await ensureBrowser(FIREFOX);
  build();
  runNode('node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2));
});
