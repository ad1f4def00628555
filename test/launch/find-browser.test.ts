import { expect, test } from 'vitest';
import { CHROME } from '../../src/node/browser/browser-kinds.ts';
import { findBrowser } from '../../src/node/browser/find-browser.ts';
import { hasDisplay } from '../../src/node/browser/launch-chrome.ts';

function find(platform, env, ...executables) {
  return findBrowser(CHROME, { platform, env, isExecutable: (path) => executables.includes(path) });
}

test('CHROME_PATH comes before PATH, and PATH before the usual places', () => {
  const installed = ['/mine/browser', '/tools/chromium', '/usr/bin/chromium'];
  expect(find('linux', { CHROME_PATH: '/mine/browser', PATH: '/tools' }, ...installed)).toBe('/mine/browser');
  expect(find('linux', { PATH: '/empty:/tools' }, ...installed)).toBe('/tools/chromium');
  expect(find('linux', {}, ...installed)).toBe('/usr/bin/chromium');
});

test('CHROME_PATH may be a command on PATH', () => {
  expect(find('linux', { CHROME_PATH: 'my-chrome', PATH: '/tools' }, '/tools/my-chrome')).toBe('/tools/my-chrome');
});

test('a wrong CHROME_PATH is an error, though another browser is there', () => {
  expect(() => find('linux', { CHROME_PATH: '/typo' }, '/usr/bin/chromium')).toThrow('CHROME_PATH is set to /typo');
});

test.each([
  ['darwin', {}, '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome'],
  ['darwin', { HOME: '/Users/me' }, '/Users/me/Applications/Chromium.app/Contents/MacOS/Chromium'],
  ['win32', { PROGRAMFILES: 'C:\\Programs' }, 'C:\\Programs\\Google\\Chrome\\Application\\chrome.exe'],
  ['win32', { LOCALAPPDATA: 'C:\\Local' }, 'C:\\Local\\Chromium\\Application\\chrome.exe'],
  ['win32', { PATH: 'C:\\Empty;D:\\Tools' }, 'D:\\Tools\\chrome.exe'],
])('on %s with %j it finds %s', (platform, env, path) => {
  expect(find(platform, env, path)).toBe(path);
  expect(find(platform, env)).toBeUndefined();
});

test('only Linux and its kin can lack a display', () => {
  expect(hasDisplay({ platform: 'linux', env: {} })).toBe(false);
  expect(hasDisplay({ platform: 'linux', env: { DISPLAY: ':0' } })).toBe(true);
  expect(hasDisplay({ platform: 'linux', env: { WAYLAND_DISPLAY: 'wayland-0' } })).toBe(true);
  expect(hasDisplay({ platform: 'darwin', env: {} })).toBe(true);
});
