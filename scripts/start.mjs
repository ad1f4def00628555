// Usage: npm start [-- --headless]     Installs what is missing, builds, and shows the demo with the tab open.
import { parseArgs } from 'node:util';
import { build, importSource, installPackages, runNode, runSteps } from './setup/steps.mjs';

const TRACE = 'out/demo-trace.json';
const SCREENSHOT = 'out/demo.png';

await runSteps(async () => {
  const { values } = parseArgs({ options: { headless: { type: 'boolean' } } });
  installPackages();
  build();

  const { hasDisplay } = await importSource('src/node/browser/launch-chrome.ts');
  const { recordDemo, showDemo } = await importSource('scripts/run-demo.ts');
  if (hasDisplay() && !values.headless) return showDemo();

  console.error('Running the demo headless.');
  await recordDemo({ trace: TRACE, screenshot: SCREENSHOT });
  runNode('dist/cli/main.js', 'report', TRACE);
  console.log(`\nScreenshot: ${SCREENSHOT}\nTrace: ${TRACE} (node dist/cli/main.js view ${TRACE})`);
});
