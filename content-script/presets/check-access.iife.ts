import { presets } from '../presets.ts';

presets().checkAccess = true;
