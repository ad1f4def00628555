/** Where a browser lives, and how to get it when it is missing. */
export interface BrowserKind {
  name: string;
  /** The environment variable that overrides the search. */
  variable: string;
  /** Its names on PATH. */
  commands: string[];
  linux: string[];
  /** Below /Applications or ~/Applications. */
  macOs: string[];
  /** Below Program Files or the user's local application data. */
  windows: string[];
  debianPackage: string;
  /** Its name in @puppeteer/browsers. */
  download: 'chrome' | 'firefox';
}

export const CHROME: BrowserKind = {
  name: 'Chrome',
  variable: 'CHROME_PATH',
  commands: ['google-chrome', 'google-chrome-stable', 'chromium', 'chromium-browser', 'chrome'],
  linux: ['/opt/google/chrome/chrome', '/usr/bin/chromium', '/usr/bin/chromium-browser', '/snap/bin/chromium'],
  macOs: [
    'Google Chrome.app/Contents/MacOS/Google Chrome',
    'Chromium.app/Contents/MacOS/Chromium',
    'Google Chrome Canary.app/Contents/MacOS/Google Chrome Canary',
  ],
  windows: ['Google\\Chrome\\Application\\chrome.exe', 'Chromium\\Application\\chrome.exe'],
  debianPackage: 'chromium',
  download: 'chrome',
};

export const FIREFOX: BrowserKind = {
  name: 'Firefox',
  variable: 'FIREFOX_PATH',
  commands: ['firefox', 'firefox-esr'],
  linux: ['/usr/bin/firefox', '/usr/bin/firefox-esr', '/opt/firefox/firefox'],
  macOs: ['Firefox.app/Contents/MacOS/firefox', 'Firefox Developer Edition.app/Contents/MacOS/firefox'],
  windows: ['Mozilla Firefox\\firefox.exe'],
  debianPackage: 'firefox-esr',
  download: 'firefox',
};
