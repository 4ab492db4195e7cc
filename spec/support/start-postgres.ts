import { provide } from './servers';

export default () => provide('postgres');
