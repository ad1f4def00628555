import browser from 'webextension-polyfill';

browser.devtools.panels.create('Wasm Memory', '/icons/icon-32.png', '/panel/live/panel.html');
