import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { ROOT } from '../support/serve.ts';

test('dist/firefox passes web-ext lint', () => {
  const { status, stdout } = spawnSync(
    process.execPath,
    [
      'node_modules/web-ext/bin/web-ext.js',
      'lint',
      '--source-dir=dist/firefox',
      '--output=json',
      '--no-config-discovery',
    ],
    { cwd: ROOT, encoding: 'utf8', env: { ...process.env, NO_UPDATE_NOTIFIER: '1' } },
  );
  const { errors, warnings } = JSON.parse(stdout);

  expect(errors).toEqual([]);
  expect(warnings.map(({ code }) => code).sort()).toEqual([
    // Firefox for Android has no DevTools, and the extension is not offered there.
    'KEY_FIREFOX_ANDROID_UNSUPPORTED_BY_MIN_VERSION',
    // Preact's own support for dangerouslySetInnerHTML. A second one would be ours.
    'UNSAFE_VAR_ASSIGNMENT',
  ]);
  expect(status).toBe(0);
});
