import { expect, test } from 'vitest';
import { contentScriptsFor } from '../../src/background/content-scripts.ts';
import { matchPattern, siteOf } from '../../src/background/site.ts';
import { changeSite, readStoredSettings } from '../../src/background/stored-settings.ts';
import frozen from '../fixtures/frozen/settings-v1.json' with { type: 'json' };
import frozen2 from '../fixtures/frozen/settings-v2.json' with { type: 'json' };

const SITE = 'http://localhost:3000';
const none = readStoredSettings(undefined);

test.each([
  ['http://localhost:3000/app?x#y', 'http://localhost:3000/*'],
  ['http://localhost/', 'http://localhost:80/*'],
  ['https://user:secret@Example.com/a', 'https://example.com:443/*'],
  ['http://[::1]:8080/', 'http://[::1]:8080/*'],
  ['blob:https://example.com/1234', 'https://example.com:443/*'],
  ['file:///app/index.html', 'file:///*'],
])('%s is traced through the pattern %s', (address, pattern) => {
  expect(matchPattern(siteOf(address))).toBe(pattern);
});

test.each(['about:blank', 'chrome://newtab', 'data:,', 'null', 'http://*/', 'https://*.example.com', '', undefined])(
  '%s is no site',
  (address) => expect(siteOf(address)).toBeUndefined(),
);

test('settings stored by each version read as they were written', () => {
  expect(readStoredSettings(frozen)).toEqual({ ...frozen, version: 2 });
  expect(readStoredSettings(frozen2)).toEqual(frozen2);
});

test('a damaged site is not traced, and the others stay', () => {
  const damaged = { ...frozen, sites: { ...frozen.sites, 'https://example.com': { tracing: true, stacks: 7 } } };
  expect(Object.keys(readStoredSettings(damaged).sites)).toEqual([SITE]);
});

test('settings from a newer version are refused, so that they are not overwritten', () => {
  expect(() => readStoredSettings({ version: 3, sites: [] })).toThrow('newer Wasm Memory');
});

test('a value that no setting takes is refused by name', () => {
  expect(() => changeSite(none, SITE, { stacks: 'all' })).toThrow('The setting stacks is not valid');
  expect(() => changeSite(none, SITE, { allocators: [{ maloc: 'take' }] })).toThrow('allocators.0.maloc');
});

test('a stopped site is forgotten, unless it has settings of its own', () => {
  const started = changeSite(none, SITE, { tracing: true });
  expect(changeSite(started, SITE, { tracing: false }).sites).toEqual({});
  expect(changeSite(started, SITE, { tracing: false, stacks: 'off' }).sites[SITE]).toMatchObject({ stacks: 'off' });
});

test('only traced sites get scripts, with their presets ahead of the relay', () => {
  expect(contentScriptsFor(readStoredSettings(frozen))).toMatchObject([
    {
      matches: [`${SITE}/*`],
      js: ['presets/stacks-sampled', 'presets/workers', 'relay'].map((name) => `content-script/${name}.iife.js`),
    },
    { matches: [`${SITE}/*`], js: ['content-script/shim.iife.js'], world: 'MAIN' },
  ]);
});
