import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FIREFOX } from '../../src/node/browser/browser-kinds.ts';
import { ensureBrowser } from '../../src/node/browser/ensure-browser.ts';
import { until } from '../../src/node/browser/until.ts';
import { Marionette } from './marionette.ts';

/** Runs a function in the browser. It is sent as text, so it sees its arguments and nothing else of the test. */
type Evaluate = <Args extends unknown[], Result>(
  run: (...args: Args) => Result,
  ...args: Args
) => Promise<Awaited<Result>>;

export interface Firefox {
  /** Where downloads land. */
  downloads: string;
  goto(url: string): Promise<void>;
  /** Opens the real toolbox on the page and selects the "Wasm Memory" tab. */
  openPanel(): Promise<void>;
  closeToolbox(): Promise<void>;
  inPage: Evaluate;
  inPanel: Evaluate;
  screenshot(): Promise<Buffer>;
  close(): Promise<void>;
}

/** Marionette itself turns off updates, telemetry and the like. These stop the rest of Firefox's own traffic. */
const QUIET = {
  'app.normandy.enabled': false,
  'browser.region.network.url': '',
  'datareporting.policy.dataSubmissionEnabled': false,
  'media.gmp-manager.updateEnabled': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.dns.disablePrefetch': true,
  'services.settings.server': 'data:,#remote-settings-dummy/v1',
};

// The next three run with the browser's own privileges.
const DEVTOOLS = `
  const { gDevTools } = ChromeUtils.importESModule('resource://devtools/shared/loader/Loader.sys.mjs')
    .require('devtools/client/framework/devtools');`;

const OPEN_PANEL = `${DEVTOOLS}
  const toolbox = await gDevTools.showToolboxForTab(gBrowser.selectedTab, { toolId: 'options' });
  const tool = toolbox.getAdditionalTools().find(({ label }) => label === 'Wasm Memory');
  if (!tool) return null;
  await toolbox.selectTool(tool.id);
  const outer = toolbox.doc.getElementById('toolbox-panel-iframe-' + tool.id);
  const browser = outer.contentDocument.getElementById('webext-panels-browser');
  window.wasmMemoryPanel = browser;
  return browser?.currentURI?.scheme === 'moz-extension' || null;`;

// The panel runs in the extension's process and is no WebDriver window, so this asks Marionette's actor in it.
const IN_PANEL = `
  const actor = window.wasmMemoryPanel.browsingContext.currentWindowGlobal.getActor('MarionetteCommands');
  return actor.executeScript(arguments[0], arguments[1], { timeout: 120000 });`;

/** Starts headless Firefox on a new profile, with an unpacked extension. */
export async function launchFirefox(extension: string): Promise<Firefox> {
  const executable = await ensureBrowser(FIREFOX);
  const profile = await mkdtemp(join(tmpdir(), 'wasm-memory-firefox-'));
  const downloads = join(profile, 'downloads');
  await writePreferences(profile, downloads);

  const flags = ['--headless', '--no-remote', '--marionette', '--remote-allow-system-access', '--profile', profile];
  const child = spawn(executable, flags, {
    stdio: 'ignore',
    // The last lets the preference above point Remote Settings at nothing.
    env: { ...process.env, MOZ_HEADLESS_WIDTH: '1440', MOZ_HEADLESS_HEIGHT: '1000', MOZ_REMOTE_SETTINGS_DEVTOOLS: '1' },
  });
  const exited = once(child, 'exit');
  async function close(): Promise<void> {
    child.kill();
    await exited;
    await rm(profile, { recursive: true, maxRetries: 10 });
  }

  try {
    const port = await until('Firefox to start', async () => {
      if (child.exitCode !== null) throw new Error(`${executable} exited with code ${child.exitCode}.`);
      return Number(await readFile(join(profile, 'MarionetteActivePort'), 'utf8').catch(() => '')) || undefined;
    });
    const marionette = await Marionette.connect(port);
    await marionette.send('WebDriver:NewSession', { timeouts: { script: 120_000 } });
    await marionette.send('Addon:Install', { path: extension, temporary: true });
    return { ...drive(marionette), downloads, close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function writePreferences(profile: string, downloads: string): Promise<void> {
  const preferences = {
    ...QUIET,
    'marionette.port': 0,
    'browser.download.folderList': 2,
    'browser.download.dir': downloads,
    'devtools.toolbox.footer.height': 650,
  };
  const lines = Object.entries(preferences).map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});`);
  await writeFile(join(profile, 'user.js'), lines.join('\n'));
}

function drive(marionette: Marionette): Omit<Firefox, 'downloads' | 'close'> {
  async function send<Value>(context: 'chrome' | 'content', command: string, parameters: object): Promise<Value> {
    await marionette.send('Marionette:SetContext', { value: context });
    return (await marionette.send<{ value: Value }>(command, parameters)).value;
  }
  function privileged<Value>(body: string, ...args: unknown[]): Promise<Value> {
    return send('chrome', 'WebDriver:ExecuteScript', { script: `return (async () => {${body}})()`, args });
  }
  const call = (run: unknown): string => `return (${run})(...arguments)`;

  return {
    goto: (url) => send('content', 'WebDriver:Navigate', { url }),
    openPanel: () => until('the Wasm Memory tab', async () => (await privileged<undefined>(OPEN_PANEL)) ?? undefined),
    closeToolbox: () => privileged(`${DEVTOOLS} await gDevTools.closeToolboxForTab(gBrowser.selectedTab);`),
    inPage: (run, ...args) => send('content', 'WebDriver:ExecuteScript', { script: call(run), args }),
    inPanel: (run, ...args) => privileged(IN_PANEL, call(run), args),
    screenshot: async () => Buffer.from(await send<string>('chrome', 'WebDriver:TakeScreenshot', {}), 'base64'),
  };
}
