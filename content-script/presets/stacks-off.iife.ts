import { presets } from '../presets.ts';

presets().stacks = 'off';
