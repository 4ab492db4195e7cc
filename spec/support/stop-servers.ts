export { stopAll as default } from './servers';
