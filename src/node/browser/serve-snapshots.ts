import type { Browser, CDPSession, Target } from 'puppeteer-core';
import { SNAPSHOT_DONE, SNAPSHOT_REQUEST } from '../../background/ports.ts';
import { CdpClient } from '../../scan/cdp-client.ts';
import { backgroundOf } from './control-page.ts';
import { type CdpScanOptions, inTime, scanOverCdp } from './scan-over-cdp.ts';

/** The setting that brings Sources to the front at a pause, such as the scan's. It goes by DevTools' own names. */
const FOCUS_ON_PAUSE = `import('./core/common/common.js').then(({ Settings }) =>
  Settings.Settings.instance().moduleSetting('auto-focus-on-debugger-paused-enabled'))`;

/** From now on, Find leaks in this browser gets heap snapshots, which no extension can take: see background/scans.ts. */
export async function serveSnapshots(browser: Browser, options: CdpScanOptions): Promise<void> {
  // The browser does not stop a background that has a session.
  const background = await (await backgroundOf(browser)).createCDPSession();
  // Each snapshot takes several times the size of its heap.
  let queue = Promise.resolve();
  background.on('Runtime.bindingCalled', ({ payload }) => {
    const { request, realm } = JSON.parse(payload);
    queue = queue.then(async () => {
      const error = await scan(browser, { ...options, realm }).catch((cause: Error) => cause.message);
      const expression = `${SNAPSHOT_DONE}(...${JSON.stringify([request, error])})`;
      await background.send('Runtime.evaluate', { expression }).catch(ignore);
    });
  });
  await background.send('Runtime.addBinding', { name: SNAPSHOT_REQUEST });
}

async function scan(browser: Browser, options: CdpScanOptions): Promise<void> {
  const sessionsAt = async (address: RegExp): Promise<CDPSession[]> => {
    const open = async (target: Target): Promise<CDPSession | []> => target.createCDPSession().catch(() => []);
    return (
      await Promise.all(browser.targets().flatMap((target) => (address.test(target.url()) ? open(target) : [])))
    ).flat();
  };
  const [sessions, devtools] = await Promise.all([sessionsAt(/^(https?|blob|data|file):/), sessionsAt(/^devtools:/)]);
  const changeFocus = (change: string): Promise<unknown> => {
    const expression = `${FOCUS_ON_PAUSE}.then((setting) => { ${change} })`;
    return Promise.allSettled(
      devtools.map((each) => each.send('Runtime.evaluate', { expression, awaitPromise: true })),
    );
  };
  try {
    // Some never answer, such as the threads of a pool.
    const search = sessions.map((each) => new CdpClient(each).findRealm(options.realm ?? '').then(() => each));
    const session = await inTime(Promise.any(search).catch(() => Promise.reject(new Error('it has gone'))));
    await changeFocus('globalThis.focusedOnPause = setting.get(); setting.set(false);');
    await scanOverCdp(session, options).finally(() => changeFocus('setting.set(focusedOnPause);'));
  } finally {
    for (const session of [...sessions, ...devtools]) session.detach().catch(ignore);
  }
}

function ignore(): void {}
