package job

import "github.com/hmcps/hmcps/internal/input/config"

// CheckDevice refuses a value of --device that cannot run a configuration.
func CheckDevice(name string, _ *config.Config) error {
	if name != "" && name != "cpu" {
		return config.Errorf("--device must be cpu, not %q", name)
	}
	return nil
}
