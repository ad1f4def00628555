import { presets } from '../presets.ts';

presets().workers = true;
