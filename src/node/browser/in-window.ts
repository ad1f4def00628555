import type { Browser } from 'puppeteer-core';
import { type ChromeOptions, hasDisplay, launchChrome } from './launch-chrome.ts';

/** Opens a Chrome window, lets `prepare` fill it, and settles when the user quits the browser or presses Ctrl-C. */
export async function inWindow(options: ChromeOptions, prepare: (browser: Browser) => Promise<void>): Promise<void> {
  if (!hasDisplay()) throw new Error('There is no display to open a window on. Add --headless to record a trace.');
  // On Ctrl-C Puppeteer would exit at once and leave the profile, with the user's cookies, on disk.
  const browser = await launchChrome({ ...options, headless: false, handleSIGINT: false });
  const quit = new Promise((resolve) => {
    browser.once('disconnected', resolve);
    process.on('SIGINT', resolve);
  });
  try {
    await Promise.race([quit, prepare(browser)]);
    await quit;
  } catch (error) {
    // Quitting while the page loads is no failure.
    if (browser.connected) throw error;
  } finally {
    await browser.close();
  }
}
