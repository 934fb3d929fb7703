gtk = dependency('gtk+-3.0', required: get_option('tray'), include_type: 'system')
indicator = dependency('ayatana-appindicator3-0.1', required: get_option('tray'),
  include_type: 'system')
if not gtk.found() or not indicator.found()
  subdir_done()
endif

executable('nearcache-tray',
  'call.c', 'commands.c', 'link.c', 'lookout.c', 'main.c', 'menu.c', 'notices.c', 'status.c',
  include_directories: include_directories('..'), implicit_include_directories: false,
  dependencies: [control_proto, gtk, indicator], install: true)
subdir('icons')
install_data('nearcache-tray.desktop', install_dir: get_option('datadir') / 'applications')
install_data('nearcache-tray.desktop', install_dir: get_option('sysconfdir') / 'xdg/autostart')
install_man('nearcache-tray.1')
