import { provide } from './servers';

export default () => provide('mysql');
