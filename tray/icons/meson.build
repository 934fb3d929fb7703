# The copies let a tray that is not installed find its icons.
foreach state : ['alone', 'anonymous', 'down', 'paused', 'sharing']
  import('fs').copyfile('nearcache-@0@.svg'.format(state), install: true,
    install_dir: get_option('datadir') / 'icons/hicolor/scalable/apps')
endforeach
